// Knows a look which a program has made before. Only the first counts, and half of Node's are repeats.
// When it is full it forgets, which makes the report longer and no more.

enum { SLOTS = 1 << 15, ROOM = REPEATS_BYTES - 8 * SLOTS - 16 };
/* Each look is kept as two words and its path. A slot of an earlier era is empty. */
struct repeats { int era, used, count, unused; struct slot { int era, at; } slots[SLOTS]; char kept[ROOM]; };

static void forget(struct repeats *repeats) {
  repeats->era++;
  repeats->used = repeats->count = 0;
}

/* The manner is all that tells a look from another at the same path. With keeps, a new one is kept. */
static int is_repeat(struct repeats *repeats, long manner, char *path, long length, int keeps) {
  long count = length / 8 + 1, *text = (long *)path, *kept;
  if (repeats->used + 8 * (count + 2) > ROOM || repeats->count > SLOTS / 4 * 3) forget(repeats);
  for (long at = length; at < 8 * count; at++) path[at] = 0;
  unsigned long hash = manner;
  for (int at = 0; at < count; at++) hash = (hash ^ hash >> 32 ^ text[at]) * 0x9e3779b97f4a7c15ul;
  struct slot *slot;
  for (hash >>= 40; (slot = repeats->slots + hash % SLOTS)->era == repeats->era; hash++) {
    kept = (long *)(repeats->kept + slot->at);
    int is_same = kept[0] == manner && kept[1] == length;
    for (int at = 0; is_same && at < count; at++) is_same = kept[2 + at] == text[at];
    if (is_same) return 1;
  }
  if (!keeps) return 0;
  slot->era = repeats->era;
  slot->at = repeats->used;
  kept = (long *)(repeats->kept + slot->at);
  kept[0] = manner, kept[1] = length;
  for (int at = 0; at < count; at++) kept[2 + at] = text[at];
  repeats->used += 8 * (count + 2);
  repeats->count++;
  return 0;
}
