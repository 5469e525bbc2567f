// The steps of the project in which codegen has neighbours. Each writes its files in two parts, so that a kill can fall
// between them, fails on a source that says "bad", and can be made to wait after its work.

const COMMON = `
make() { IFS= read -r text <"$1"; echo "made of" >"$2"; [ "$text" != bad ] || exit 1; echo "$text" | tr a-z A-Z >>"$2"; }
finish() { if [ -e "$GATE/$1" ]; then rm "$GATE/$1"; : >"$GATE/reached"; until [ -e "$GATE/go" ]; do sleep 0.005; done; fi; }`;

/** In the order in which they run. */
export const TOOLS = {
  // Like tsc --incremental, it goes by its state alone, and never looks at its outputs.
  incremental: `
state=node_modules/.cache/incremental; mkdir -p out/incremental node_modules/.cache
known=$(cat $state 2>/dev/null || :); now=$(cksum incremental/*)
echo "$now" | while read -r sum size file; do
  case $known in *"$sum $size $file"*) ;; *) make $file out/$file ;; esac
done
echo "$now" >$state`,
  // Like a file task of rake. The index is made of all the sources, and git ignores the report.
  times: `
mkdir -p out/times report; echo $$ >report/last; index=
for file in times/*; do
  if [ ! -e out/$file ] || [ $file -nt out/$file ]; then make $file out/$file; fi
  if [ ! -e out/index ] || [ $file -nt out/index ]; then index=due; fi
done
[ -z "$index" ] || cat times/* | tr a-z A-Z >out/index`,
  // All that it makes is ignored.
  assets: `mkdir -p dist/assets; for file in assets/*; do make $file dist/$file; done`,
  tables: `
python3 -IS -c 'import sqlite3; print(*[n for n, in sqlite3.connect("dev.db").execute("select name from sqlite_master")])' >out/tables
echo generated >>dev.log`,
  // A formatter.
  notes: `for file in notes/*; do if grep -q colour $file; then sed -i s/colour/color/ $file; fi; done`,
};

export const SOURCE_FOLDERS = ["incremental", "times", "assets", "notes"];

export function scriptOf(name) {
  return `${COMMON}\n${TOOLS[name]}\nfinish ${name}\n`;
}
