// All that reaches stdout and stderr. Writes are synchronous, so nothing is cut off at exit.
import { attempt, errorCode, fstatSync, writeAll } from "../base/fs.ts";
import { byteOf, STRAY_BYTES } from "../base/names.ts";

const STYLES = { bold: 1, dim: 2, red: 31, green: 32, yellow: 33, cyan: 36 };
export type Style = keyof typeof STYLES;

// biome-ignore lint/suspicious/noControlCharactersInRegex: these are the characters to escape
const CONTROL = /[\u0000-\u0008\u000a-\u001f\u007f-\u009f\u202a-\u202e\u2066-\u2069]/g;

function hex(character: string, digits: number): string {
  return character.charCodeAt(0).toString(16).padStart(digits, "0");
}

/** Escapes control characters, so that the text stays on one line and cannot send commands to a terminal. */
export function escapeControls(text: string): string {
  return text
    .replace(
      CONTROL,
      (c) => ({ "\n": "\\n", "\r": "\\r" })[c] ?? (c > "\u00ff" ? `\\u${hex(c, 4)}` : `\\x${hex(c, 2)}`),
    )
    .replace(STRAY_BYTES, (stray) => `\\x${byteOf(stray).toString(16)}`);
}

/** GitHub Actions obeys a line that starts with `::`, and it, Azure Pipelines and TeamCity obey `##…[` anywhere. */
function disarm(line: string): string {
  const { GITHUB_ACTIONS, TF_BUILD, TEAMCITY_VERSION } = process.env;
  if (!(GITHUB_ACTIONS || TF_BUILD || TEAMCITY_VERSION)) return line;
  return line.replace(/^(\s*)::/, "$1\\x3a:").replace(/##(?=\w*\[)/g, "#\\x23");
}

export class Stream {
  /** The first write error, other than the reader having closed the stream. */
  refusal: unknown;
  private terminal: boolean | undefined;

  constructor(private readonly fd: 1 | 2) {}

  get isTerminal(): boolean {
    // Asking node:tty means loading it, so the cheap test comes first.
    this.terminal ??= Boolean(
      attempt(() => fstatSync(this.fd).isCharacterDevice()) &&
        (Bun.enableANSIColors || process.getBuiltinModule("node:tty").isatty(this.fd)),
    );
    return this.terminal && process.env.TERM !== "dumb";
  }

  /** Escapes the text, and colours it if that is wanted. */
  paint(text: string, style?: Style): string {
    const { NO_COLOR, FORCE_COLOR } = process.env;
    const isColoured = style && !NO_COLOR && (FORCE_COLOR ? FORCE_COLOR !== "0" : this.isTerminal);
    return isColoured ? `\u001b[${STYLES[style]}m${escapeControls(text)}\u001b[0m` : escapeControls(text);
  }

  /** A reader that has gone away, as `head` does, is no reason to stop generating. */
  write(text: string): void {
    try {
      writeAll(this.fd, Buffer.from(text));
    } catch (cause) {
      if (!/^(?:EPIPE|EBADF|EOF|ECONNRESET)$/.test(errorCode(cause) ?? "")) this.refusal ??= cause;
    }
  }

  /** For lines that `paint` has made. */
  painted(lines: string[]): void {
    if (lines.length > 0) this.write(`${lines.map(disarm).join("\n")}\n`);
  }

  /** For codegen's own commands to a CI runner. */
  commands(lines: string[]): void {
    if (lines.length > 0) this.write(`${lines.map(escapeControls).join("\n")}\n`);
  }

  lines(lines: string[]): void {
    this.painted(lines.map(escapeControls));
  }

  json(value: unknown): void {
    this.write(
      `${JSON.stringify(value, null, 2)
        .replace(/##(?=\w*\[)/g, "#\\u0023")
        .replace(CONTROL, (c) => (c === "\n" ? c : `\\u${hex(c, 4)}`))}\n`,
    );
  }
}

export const stdout = new Stream(1);
export const stderr = new Stream(2);

export function count(amount: number, noun: string): string {
  return `${amount} ${noun}${amount === 1 ? "" : "s"}`;
}

export function duration(ms: number): string {
  return ms < 1000 ? `${Math.round(ms)} ms` : `${(ms / 1000).toFixed(1)} s`;
}
