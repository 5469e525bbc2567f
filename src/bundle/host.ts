// What esbuild's JavaScript needs of `node:child_process` and `node:tty`, on Bun's own APIs. The build gives it this
// file in their place, because loading those modules and their streams takes longer than bundling a small graph.
type Listener = (value?: unknown) => void;

export function isatty(): boolean {
  return false;
}

export function spawn(command: string, args: string[]): object {
  const child = Bun.spawn([command, ...args], { stdin: "pipe", stdout: "pipe", stderr: "ignore", windowsHide: true });
  const listeners = new Map<string, Listener>();
  const on = (event: string, listener: Listener): void => void listeners.set(event, listener);
  const read = async (): Promise<void> => {
    for await (const bytes of child.stdout) listeners.get("data")?.(bytes);
  };
  const send = async (bytes: Uint8Array): Promise<void> => {
    await Promise.all([child.stdin.write(bytes), child.stdin.flush()]);
  };
  const end = (cause?: unknown): void => listeners.get("end")?.(cause);
  read().then(() => end(), end);
  return {
    on,
    ref: () => child.ref(),
    unref: () => child.unref(),
    kill: () => child.kill(),
    stdout: { on, destroy: () => {} },
    stdin: { on, destroy: () => {}, write: (bytes: Uint8Array, onError: Listener) => void send(bytes).catch(onError) },
  };
}
