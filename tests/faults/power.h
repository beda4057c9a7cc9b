/* A simulated power cut in the current directory. A file's contents are safe only as of its last
 * sync, and a name only as of the last sync of its directory. A kill leaves the page cache whole,
 * so it tests less. */
#pragma once

#include <stdint.h>

/* Takes what is there now as safe, and follows syncs from here on. */
void power_on(void);

/* Does nothing while the power is off. Any thread may call it. */
void power_note_sync(int fd);

/* Leaves only what survives. Seed 0 loses all that was not synced. Any other keeps, drops or
 * garbles each changed sector at random, and likewise keeps or undoes each change to a name,
 * except that a renamed file keeps one. */
void power_cut(uint64_t seed);
