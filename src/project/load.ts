// The project, from its cached plan or else from the config. A cached plan needs neither the parser nor any plugin.
import { digestJson } from "../base/digest.ts";
import { attempt } from "../base/fs.ts";
import { LOCAL_CONFIG } from "../base/paths.ts";
import type { Graphs } from "../bundle/graph.ts";
import type { Project } from "../config/project.ts";
import { redactor } from "../config/properties.ts";
import type { Packed } from "../config/value.ts";
import { allHold, type Observation } from "../facts/observation.ts";
import { MISSING } from "../facts/snapshot.ts";
import type { Checkout } from "./checkout.ts";
import type { Session } from "./session.ts";

export interface Plan {
  project: Project;
  /** What reading the config saw. */
  configSeen: Observation[];
  /** What the plugins saw, which may include properties. */
  pluginsSeen: Observation[];
  /** A plugin used something that cannot be observed. */
  volatile: boolean;
}

interface StoredPlan extends Pick<Plan, "configSeen" | "pluginsSeen"> {
  root: string;
  properties: Project["properties"];
  project: Project | string;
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

/** A plugin may have put a property or a variable into its tasks, in any form. So they are the key to the stored plan. */
function sealingKey({ snapshot }: Checkout, seen: Observation[]): string | undefined {
  const values = seen.flatMap(([kind, name]) => {
    if (kind === "property") return [snapshot.properties.get(name) ?? null];
    return kind === "env" ? [snapshot.env[name] ?? null] : [];
  });
  return values.some((value) => value !== null) ? digestJson(["plan", values]) : undefined;
}

const NONCE_BYTES = 12;

function importKey(key: string): Promise<CryptoKey> {
  return crypto.subtle.importKey("raw", Buffer.from(key, "hex"), "AES-GCM", false, ["encrypt", "decrypt"]);
}

async function seal(project: Project, key: string): Promise<string> {
  const iv = crypto.getRandomValues(new Uint8Array(NONCE_BYTES));
  const sealed = await crypto.subtle.encrypt(
    { name: "AES-GCM", iv },
    await importKey(key),
    Buffer.from(JSON.stringify(project)),
  );
  return Buffer.concat([iv, new Uint8Array(sealed)]).toString("base64");
}

async function unseal(text: string, key: string): Promise<Project | undefined> {
  const bytes = Buffer.from(text, "base64");
  const opening = crypto.subtle.decrypt(
    { name: "AES-GCM", iv: bytes.subarray(0, NONCE_BYTES) },
    await importKey(key),
    bytes.subarray(NONCE_BYTES),
  );
  return opening.then(
    (plain) => JSON.parse(Buffer.from(plain).toString()) as Project,
    () => undefined,
  );
}

async function readPlan(checkout: Checkout): Promise<Plan | undefined> {
  const { snapshot, state, paths, scratch } = checkout;
  const stored = state.readCached<StoredPlan>("plan");
  if (stored?.root !== (scratch?.original.paths ?? paths).root || !allHold(snapshot, stored.configSeen))
    return undefined;
  await setProperties(checkout, stored.properties);
  if (!allHold(snapshot, stored.pluginsSeen)) return undefined;
  const key = sealingKey(checkout, stored.pluginsSeen);
  const project = typeof stored.project === "string" ? key && (await unseal(stored.project, key)) : stored.project;
  return project ? { ...stored, project, volatile: false } : undefined;
}

async function writePlan(checkout: Checkout, { project, configSeen, pluginsSeen }: Plan): Promise<void> {
  const key = sealingKey(checkout, pluginsSeen);
  const { root } = checkout.paths;
  const stored: StoredPlan = {
    root,
    configSeen,
    pluginsSeen,
    properties: project.properties,
    project: key ? await seal(project, key) : project,
  };
  attempt(() => checkout.state.writeCached("plan", stored));
}

export async function loadPlan(session: Session, graphs: Graphs): Promise<Plan> {
  const { checkout } = session;
  let plan = await readPlan(checkout);
  if (!plan) {
    plan = await (await import("./configure.ts")).configure(session, graphs);
    if (!plan.volatile && !checkout.scratch) await writePlan(checkout, plan);
  }
  checkout.configFiles = plan.project.files;
  return plan;
}
