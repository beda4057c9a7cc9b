/* The store's side of the disk: equal slots, counted by use. A slot that the last checkpoint names
 * is not given out again. Safe from any thread, but for saving and restoring. */
#pragma once

#include "io/disk.h"
#include "io/spill_file.h"
#include "io/throttle.h"

typedef struct {
    uint32_t volume, number;
} spw_slot;

/* The size of a slot, a multiple of SPW_IO_ALIGNMENT, or 0 before it is set; and the size that it
 * had in the manifest that is being restored. */
size_t spw_slots_size(const spw_disk *disk);
size_t spw_slots_saved_size(const spw_disk *disk);

/* Sets it, while no slot is in use. After the first time, it can only be divided. */
spw_status spw_slots_resize(spw_disk *disk, size_t bytes, spw_error *err);

/* What the RAM holds about the slots. */
uint64_t spw_slots_map_bytes(const spw_disk *disk);

/* A free slot with one use, from each scratch directory in turn. SPW_EDISK if there is no room. */
spw_status spw_slot_take(spw_disk *disk, spw_slot *slot, spw_error *err);
void spw_slot_use(spw_disk *disk, spw_slot slot);
void spw_slot_release(spw_disk *disk, spw_slot slot);
void spw_slots_release_all(spw_disk *disk);

/* The slot's file, and where in it the slot begins. */
spw_spill_file *spw_slot_locate(spw_disk *disk, spw_slot slot, uint64_t *offset);

/* Reads an aligned part of a slot from the run directory's copy, if there is one. Only a checksum
 * can tell whether the copy has that slot yet. */
bool spw_slot_read_copy(spw_disk *disk, spw_slot slot, size_t offset, size_t bytes, void *data);

/* The one that all transfers to and from the slots go through. */
spw_throttle *spw_slots_throttle(spw_disk *disk);

/* Writes a slot to a manifest, which thereby names it. */
void spw_slot_save(spw_disk *disk, spw_slot slot, spw_writer *writer);
/* Reads one back, with one more use. */
spw_status spw_slot_restore(spw_disk *disk, spw_reader *reader, spw_slot *slot, spw_error *err);

/* What the store has yet to write. */
typedef struct {
    uint64_t store_bytes;    /* the most that it keeps in RAM */
    uint64_t unsaved_bytes;  /* what a checkpoint would add to the spill files now */
    uint64_t manifest_bytes; /* and the size of its manifest */
    uint64_t forecast_bytes; /* what it will have spilled by the end of this layer */
    bool is_short_of_memory; /* so now is the last chance of a checkpoint */
} spw_backlog;

void spw_slots_expect(spw_disk *disk, const spw_backlog *backlog);

/* As spw_disk_wants_checkpoint, but it clears nothing. */
bool spw_slots_need_checkpoint(const spw_disk *disk);

/* The bytes that the files may take; ample until that is known. */
uint64_t spw_slots_room(spw_disk *disk);

/* Notes what the automatic options came to, for spw_disk_report. */
void spw_slots_note_no_ring(spw_disk *disk);
void spw_slots_note_zstd(spw_disk *disk);
