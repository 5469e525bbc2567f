// Modules that scripts/compile.ts supplies when it builds the binary.
declare module "embedded:esbuild" {
  export const path: string;
  /** The CRC-32 of the executable. */
  export const checksum: number;
}

declare module "embedded:text" {
  export const apiTypes: string;
  export const configSchema: string;
  export const graphPage: string;
  export const notices: string;
}

declare module "*.c" {
  const text: string;
  export default text;
}

declare module "*.h" {
  const text: string;
  export default text;
}

// The package's main file also loads node:stream, which takes longer than the parser.
declare module "@iarna/toml/parse-string.js" {
  export default function parseString(text: string): unknown;
}
