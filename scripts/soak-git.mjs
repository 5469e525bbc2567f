// The long form of test/staged-random.test.ts: compares `check --staged` with `check` in a checkout of the commit.
// Run `npm test` once first, then:
//   npx bun scripts/soak-git.mjs [STATES] [SEED]
import { playGitStates } from "../test/support/git-states.ts";

const [states = 1000, seed = 1] = process.argv.slice(2).map(Number);
const { passed, refused, converted } = await playGitStates({
  seed,
  states,
  width: navigator.hardwareConcurrency,
  onProgress: (totals) => console.error(`${totals.passed + totals.refused} of ${states}`),
});
console.log(`${passed + refused} states agree: ${passed} commits passed, and ${refused} were refused`);
console.log(`in ${converted}, check named an output that generate and git add then left as it was`);
