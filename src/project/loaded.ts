// A project, with what it was made from.

import { LOCAL_CONFIG } from "../base/paths.ts";
import type { Project } from "../config/project.ts";
import { redactor } from "../config/properties.ts";
import type { Packed } from "../config/value.ts";
import { UNSET } from "../facts/environment.ts";
import { MISSING } from "../facts/fact.ts";
import type { Observation } from "../facts/subject.ts";
import type { Checkout } from "./checkout.ts";

export interface LoadedProject {
  project: Project;
  /** What reading the config saw. */
  configSeen: Observation[];
  /** What the plugins saw, which may include properties. */
  pluginsSeen: Observation[];
  /** A plugin used something that cannot be observed. */
  volatile: boolean;
}

/** A plugin's tasks may hold, in any form, the properties and variables that it read. Such a project is never stored. */
export function mayHoldSecrets({ pluginsSeen }: LoadedProject): boolean {
  return pluginsSeen.some(({ kind, digest }) => (kind === "env" || kind === "property") && digest !== UNSET);
}

/** Merges the config's properties with those from outside it. */
export async function setProperties(checkout: Checkout, own: Record<string, Packed>): Promise<void> {
  const { snapshot, paths, given } = checkout;
  const hasLocal = snapshot.fact("file", LOCAL_CONFIG) !== MISSING;
  const local = hasLocal ? await (await import("../config/files.ts")).readLocalProperties(paths) : {};
  const outside = [...Object.entries(local), ...given];
  snapshot.properties = new Map([...Object.entries(own), ...outside]);
  checkout.outside = new Set(outside.map(([name]) => name));
  checkout.redact = redactor(outside.map(([, value]) => value));
}
