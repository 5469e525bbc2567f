// The main entry of the package holds only types, which are in index.d.ts.
export {};
