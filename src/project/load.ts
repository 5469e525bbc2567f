// The project, as an earlier run stored it or else from the config. A stored project needs neither the parser nor any plugin.

import { digestJson } from "../base/digest.ts";
import { attempt } from "../base/fs.ts";
import type { Graphs } from "../bundle/graphs.ts";
import type { Project } from "../config/project.ts";
import { allHold } from "../facts/observation.ts";
import type { Observation } from "../facts/subject.ts";
import type { Checkout } from "./checkout.ts";
import type { LoadedProject } from "./loaded.ts";
import { setProperties } from "./loaded.ts";
import type { Session } from "./session.ts";

interface StoredProject extends Pick<LoadedProject, "configSeen" | "pluginsSeen"> {
  root: string;
  properties: Project["properties"];
  project: Project | string;
}

/**
 * The encryption key of the stored project: a digest of the properties and variables that plugins read, since their
 * tasks may hold those secrets in any form.
 */
function sealingKey({ snapshot }: Checkout, seen: Observation[]): string | undefined {
  const values = seen.flatMap((read) => {
    if (read.kind === "property") return [snapshot.properties.get(read.name) ?? null];
    return read.kind === "env" ? [snapshot.env[read.name] ?? null] : [];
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

async function readStored(checkout: Checkout): Promise<LoadedProject | undefined> {
  const { snapshot, state, paths, scratch } = checkout;
  const stored = state.readCached<StoredProject>("plan");
  if (stored?.root !== (scratch?.original.paths ?? paths).root || !allHold(snapshot, stored.configSeen))
    return undefined;
  await setProperties(checkout, stored.properties);
  if (!allHold(snapshot, stored.pluginsSeen)) return undefined;
  const key = sealingKey(checkout, stored.pluginsSeen);
  const project = typeof stored.project === "string" ? key && (await unseal(stored.project, key)) : stored.project;
  return project ? { ...stored, project, volatile: false } : undefined;
}

async function store(checkout: Checkout, { project, configSeen, pluginsSeen }: LoadedProject): Promise<void> {
  const key = sealingKey(checkout, pluginsSeen);
  const { root } = checkout.paths;
  const stored: StoredProject = {
    root,
    configSeen,
    pluginsSeen,
    properties: project.properties,
    project: key ? await seal(project, key) : project,
  };
  attempt(() => checkout.state.writeCached("plan", stored));
}

export async function loadProject(session: Session, graphs: Graphs): Promise<LoadedProject> {
  const { checkout } = session;
  let loaded = await readStored(checkout);
  if (!loaded) {
    loaded = await (await import("./configure.ts")).configure(session, graphs);
    if (!loaded.volatile && !checkout.scratch) await store(checkout, loaded);
  }
  checkout.configFiles = loaded.project.files;
  return loaded;
}
