// The project, as an earlier run stored it or else from the config. A stored project needs neither the parser nor any plugin.

import { attempt } from "../base/fs.ts";
import type { Graphs } from "../bundle/graphs.ts";
import { allHold } from "../facts/observation.ts";
import type { Checkout } from "./checkout.ts";
import type { LoadedProject } from "./loaded.ts";
import { mayHoldSecrets, setProperties } from "./loaded.ts";
import type { Session } from "./session.ts";

interface StoredProject extends Omit<LoadedProject, "volatile"> {
  root: string;
}

async function readStored(checkout: Checkout): Promise<LoadedProject | undefined> {
  const { snapshot, state, paths, scratch } = checkout;
  const stored = state.readCached<StoredProject>("plan");
  if (stored?.root !== (scratch?.original.paths ?? paths).root || !allHold(snapshot, stored.configSeen))
    return undefined;
  await setProperties(checkout, stored.project.properties);
  return allHold(snapshot, stored.pluginsSeen) ? { ...stored, volatile: false } : undefined;
}

function store({ paths, state }: Checkout, { project, configSeen, pluginsSeen }: LoadedProject): void {
  const stored: StoredProject = { root: paths.root, configSeen, pluginsSeen, project };
  attempt(() => state.writeCached("plan", stored));
}

export async function loadProject(session: Session, graphs: Graphs): Promise<LoadedProject> {
  const { checkout } = session;
  let loaded = await readStored(checkout);
  if (!loaded) {
    loaded = await (await import("./configure.ts")).configure(session, graphs);
    if (!loaded.volatile && !checkout.scratch && !mayHoldSecrets(loaded)) store(checkout, loaded);
  }
  checkout.configFiles = loaded.project.files;
  return loaded;
}
