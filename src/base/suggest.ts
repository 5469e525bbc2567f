// "Did you mean" for keys, commands and selectors.

function fold(word: string): string {
  return word.toLowerCase().replace(/[-_]/g, "");
}

/** Edits between two words, a swap of neighbours counting as one. */
function distance(a: string, b: string): number {
  const rows: number[][] = [];
  const cell = (i: number, j: number): number => rows[i]?.[j] ?? Number.POSITIVE_INFINITY;
  for (let i = 0; i <= a.length; i++) {
    const row = [i];
    rows.push(row);
    for (let j = 1; j <= b.length; j++) {
      const swap = a[i - 1] === b[j - 2] && a[i - 2] === b[j - 1] ? cell(i - 2, j - 2) + 1 : a.length + b.length;
      const change = cell(i - 1, j - 1) + (a[i - 1] === b[j - 1] ? 0 : 1);
      row.push(Math.min(cell(i - 1, j) + 1, cell(i, j - 1) + 1, change, swap));
    }
  }
  return cell(a.length, b.length);
}

export function didYouMean(word: string, known: Iterable<string>): string | undefined {
  const folded = fold(word);
  let best: string | undefined;
  let bound = word.length > 200 ? 0 : Math.min(3, Math.floor(folded.length / 3) + 1);
  for (const candidate of known) {
    const other = fold(candidate);
    const edits = Math.abs(other.length - folded.length) < bound ? distance(folded, other) : bound;
    if (edits < bound) [best, bound] = [candidate, edits];
  }
  return best === undefined ? undefined : `did you mean "${best}"?`;
}
