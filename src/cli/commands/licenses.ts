// `codegen licenses`: prints the licence notices of what the binary embeds.
import { notices } from "embedded:text";
import { EXIT } from "../../base/diagnostic.ts";
import { stdout } from "../terminal.ts";

export function licenses(): number {
  stdout.write(notices);
  return EXIT.ok;
}
