// The C that knows a look which a thread has made before. Only the first counts, and a third of Node's are repeats.
// It may forget, since the scribe leaves out repeats too.

/** The size of `struct repeats`. The system gives its pages only as they are used. */
export const REPEATS_BYTES: number = 1 << 21;

export const REPEATS_SOURCE = `
enum { SLOTS = 1 << 14, ROOM = ${REPEATS_BYTES} - 8 * SLOTS - 8 };
/* Each look is kept as two words and its path. A slot of an earlier era is empty. */
struct repeats { unsigned era, used; struct slot { unsigned era, at; } slots[SLOTS]; char kept[ROOM]; };

static void forget(struct repeats *repeats) {
  repeats->era++;
  repeats->used = 0;
}

/* Keeps the look if it is new. The manner is all that tells it from another look at the path. */
static int is_repeat(struct repeats *repeats, long manner, char *path, long length) {
  long count = length / 8 + 1, *text = (long *)path;
  for (long at = length; at < 8 * count; at++) path[at] = 0;
  unsigned long hash = manner;
  for (int at = 0; at < count; at++) hash = (hash ^ hash >> 32 ^ text[at]) * 0x9e3779b97f4a7c15ul;
  struct slot *slot = repeats->slots + (hash >> 40) % SLOTS;
  long *kept = (long *)(repeats->kept + slot->at);
  int is_same = slot->era == repeats->era && kept[0] == manner && kept[1] == length;
  for (int at = 0; is_same && at < count; at++) is_same = kept[2 + at] == text[at];
  if (is_same) return 1;
  if (repeats->used + 8 * (count + 2) > ROOM) forget(repeats);
  slot->era = repeats->era;
  slot->at = repeats->used;
  kept = (long *)(repeats->kept + slot->at);
  kept[0] = manner, kept[1] = length;
  for (int at = 0; at < count; at++) kept[2 + at] = text[at];
  repeats->used += 8 * (count + 2);
  return 0;
}
`;
