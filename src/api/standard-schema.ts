// Validation through the Standard Schema interface, which valibot, zod and others implement.
import { dotted, error, Failure, type KeyPath } from "../base/diagnostic.ts";

interface Issue {
  message: string;
  path?: readonly (PropertyKey | { key: PropertyKey })[];
}

interface StandardSchema {
  "~standard"?: { validate(value: unknown): { value?: unknown; issues?: readonly Issue[] } };
}

/** The validated value. Each diagnostic of a failure has, as its origin, the path within `value`. */
export async function validateWith(
  schema: unknown,
  value: unknown,
  exported: string,
  subject: string,
): Promise<unknown> {
  if (schema === undefined) return value;
  const standard = (schema as StandardSchema | null)?.["~standard"];
  if (typeof standard?.validate !== "function") {
    throw new Failure(
      error(`${exported} is not a Standard Schema`, { hint: "build it with valibot, zod or the like" }),
    );
  }
  const { issues, value: valid } = await standard.validate(value);
  if (!issues) return valid;
  throw new Failure(
    issues.map((issue) => {
      const path: KeyPath = Array.from(issue.path ?? [], (step) => {
        const key = typeof step === "object" ? step.key : step;
        return typeof key === "number" ? key : String(key);
      });
      return error(`invalid ${subject}${path.length > 0 ? ` at ${dotted(path)}` : ""}: ${issue.message}`, {
        origin: { path, value: true },
        hint: `change it to fit the ${exported}`,
      });
    }),
  );
}
