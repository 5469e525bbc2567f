// `codegen tasks`: lists the tasks, with their generators and outputs.
import { EXIT } from "../../base/diagnostic.ts";
import type { Task } from "../../config/project.ts";
import { actionLabel, entryId } from "../../model/job.ts";
import { expandTask } from "../../plan/expand.ts";
import type { Parts } from "../../schedule/parts.ts";
import { inspect } from "../inspection.ts";
import type { Invocation } from "../invocation.ts";
import { escapeControls, stdout } from "../terminal.ts";

interface Listed
  extends Pick<Task, "name" | "group" | "description" | "sourceSet" | "outputDir" | "dependsOn" | "manual" | "plugin"> {
  generators: { id: string; generator: string; output: string }[];
}

const SHOWN_JOBS = 20;

/** An entry that cannot become jobs yet, for want of a property or a file, is listed as it is written. */
function list({ snapshot, ownership }: Pick<Parts, "snapshot" | "ownership">, task: Task): Listed {
  const { jobs, problems, missing } = expandTask(snapshot, task, (key) => ownership.files.get(key)?.job);
  const byEntry = Map.groupBy(jobs, ({ entry }) => entry);
  const troubled = new Set([...problems.map(({ job }) => job), ...missing.map(({ id }) => String(id.whole))]);
  const generators = task.entries.flatMap((entry) => {
    const id = String(entryId(task, entry));
    const written = {
      id,
      generator: entry.keys.generator ?? entry.keys.script ?? entry.keys.command?.join(" ") ?? "",
      output:
        entry.keys.output === undefined
          ? (entry.keys.into ?? "")
          : snapshot.paths.resolve(task.outputDir, entry.keys.output),
    };
    const found = byEntry.get(entry)?.map((job) => ({
      id: String(job.id),
      generator: actionLabel(job.action),
      output: job.target.path ?? "",
    }));
    return found ?? (troubled.has(id) ? [written] : []);
  });
  const { name, group, description, sourceSet, outputDir, dependsOn, manual, plugin } = task;
  return { name, group, description, sourceSet, outputDir, dependsOn, manual, plugin, generators };
}

function describe(
  { name, description, sourceSet, dependsOn, manual, plugin, generators }: Listed,
  verbose: boolean,
): string[] {
  const traits = [
    sourceSet && `source set ${sourceSet}`,
    plugin && `plugin ${plugin}`,
    manual && "manual",
    dependsOn.length > 0 && `after ${dependsOn.join(", ")}`,
  ].filter(Boolean);
  const shown = verbose ? generators : generators.slice(0, SHOWN_JOBS);
  const width = shown.reduce((widest, { id }) => Math.max(widest, id.length), 0);
  return [
    `  ${stdout.paint(name, "green")}${escapeControls(description ? ` - ${description}` : "")}${stdout.paint(traits.length > 0 ? ` (${traits.join("; ")})` : "", "dim")}`,
    ...shown.map(({ id, generator, output }) =>
      escapeControls(`    ${id.padEnd(width)}  ${generator}${output && ` -> ${output}`}`),
    ),
    ...(shown.length < generators.length
      ? [`    and ${generators.length - shown.length} more; --verbose lists them`]
      : []),
  ];
}

export function tasks(invocation: Invocation): Promise<number> {
  return inspect(invocation, (parts) => {
    const all = parts.loaded.project.tasks;
    if (invocation.has("names")) {
      stdout.lines(
        all.flatMap((task) => [
          task.name,
          ...(task.sourceSet ? [task.sourceSet] : []),
          ...task.entries.map((entry) => String(entryId(task, entry))),
        ]),
      );
      return EXIT.ok;
    }
    const listed = all.map((task) => list(parts, task));
    const groups = [
      ...Map.groupBy(listed, ({ group, sourceSet }) => group ?? (sourceSet ? "Source sets" : "Other tasks")),
    ];
    if (invocation.json) stdout.json({ tasks: listed });
    else
      stdout.painted(
        groups
          .flatMap(([group, members]) => [
            "",
            stdout.paint(group, "bold"),
            ...members.flatMap((task) => describe(task, invocation.verbose)),
          ])
          .slice(1),
      );
    return EXIT.ok;
  });
}
