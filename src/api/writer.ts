// The Writer that file generators receive. It hands its bytes on in pieces, so an output of any size streams.

const FLUSH_CHARACTERS = 1 << 16;

/** The output of a file generator. Every method returns the writer. */
export interface Writer {
  /** Writes text or bytes exactly as given. */
  write(data: string | Uint8Array): Writer;
  /** Writes text, indenting each line that it starts. */
  append(text: string): Writer;
  /** Writes text like `append`, then a line feed. */
  line(text?: string): Writer;
  /** Indents what `body` writes by the entry's `indent`, two spaces by default. Await the result if `body` is async. */
  indent(body: (out: Writer) => Promise<unknown>): Promise<Writer>;
  indent(body: (out: Writer) => unknown): Writer;
}

export interface OpenWriter {
  writer: Writer;
  /** Hands on the rest, and refuses later writes. */
  close(): void;
}

function requireText(method: string, text: unknown): string {
  if (typeof text === "string") return text;
  if (typeof text === "number" || typeof text === "bigint" || typeof text === "boolean") return String(text);
  const found = text instanceof Promise ? "a promise; await it first" : text === null ? "null" : typeof text;
  throw new TypeError(`out.${method}() takes text, but got ${found}`);
}

/** `sink` must use the bytes before it returns. `step` is what `indent` adds. */
export function openWriter(sink: (bytes: Uint8Array) => void, step = "  "): OpenWriter {
  let pending = "";
  let indentation = "";
  let atLineStart = true;
  let closed = false;

  function flush(): void {
    if (pending) sink(Buffer.from(pending));
    pending = "";
  }

  function put(data: string | Uint8Array): Writer {
    if (closed) throw new Error("wrote to its output after doGenerate had ended; await all of its work");
    if (data.length === 0) return writer;
    if (typeof data === "string") {
      const last = data.charCodeAt(data.length - 1);
      pending += data;
      atLineStart = last === 10;
      // Half of a surrogate pair cannot be encoded until the other half comes.
      if (pending.length >= FLUSH_CHARACTERS && (last < 0xd800 || last > 0xdbff)) flush();
    } else {
      flush();
      sink(data);
      atLineStart = data[data.length - 1] === 10;
    }
    return writer;
  }

  function indented(text: string): string {
    if (!indentation) return text;
    const rest = text.replace(/\n(?=[^\r\n])/g, () => `\n${indentation}`);
    return atLineStart && /^[^\r\n]/.test(text) ? indentation + rest : rest;
  }

  function indent(body: (out: Writer) => unknown): Writer | Promise<Writer> {
    if (typeof body !== "function") throw new TypeError("out.indent() takes a function that writes the indented lines");
    const outer = indentation;
    const restore = (): void => {
      indentation = outer;
    };
    let result: unknown;
    indentation += step;
    try {
      result = body(writer);
    } finally {
      if (!(result instanceof Promise)) restore();
    }
    return result instanceof Promise ? result.finally(restore).then(() => writer) : writer;
  }

  const writer: Writer = {
    write: (data) => put(data instanceof Uint8Array ? data : requireText("write", data)),
    append: (text) => put(indented(requireText("append", text))),
    line: (text = "") => put(`${indented(requireText("line", text))}\n`),
    indent: indent as Writer["indent"],
  };
  return {
    writer,
    close(): void {
      closed = true;
      flush();
    },
  };
}
