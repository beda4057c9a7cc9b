/* The disk under one search: a spill file in each scratch directory, divided into equal slots. It
 * creates nothing until the first slot is wanted. This is the job's side of it; the store's side is
 * in io/disk_state.h. */
#pragma once

#include "io/sealed.h"
#include "model/context.h"

#define SPW_SCRATCH_MAX 32

typedef struct spw_disk spw_disk;

typedef struct {
    uint32_t volume, number;
} spw_slot;

/* Where an encoded block lies. The checksum is kept apart from the data, so that a stale or
 * misplaced block is caught like a damaged one. */
typedef struct {
    spw_slot slot;
    uint32_t offset, bytes;
    uint64_t checksum;
} spw_extent;

/* Where a run keeps its files. Strings stay valid until the disk is freed. */
typedef struct {
    const char *run_dir;                  /* absolute */
    const char *run_id;                   /* unique to the run; spill files are named after it */
    const char *scratch[SPW_SCRATCH_MAX]; /* absolute, and they exist */
    size_t scratch_count;
    uint64_t other_bytes; /* to set aside of --disk for the run directory's other files */
    size_t first_volume;  /* the number in its first spill file's name */
} spw_places;

/* Creates the run directory if need be, and describes it. Called once, from any worker. */
typedef spw_status spw_places_fn(void *job, spw_places *places, spw_error *err);

spw_status spw_disk_new(const spw_context *context, spw_places_fn *find_places, void *job,
                        spw_disk **disk, spw_error *err);

/* The disk of one of `parts` searches that run at once, and that one checkpoint describes. Each has
 * its own files, by its `number`, and an equal part of the room. `whole` spills nothing itself:
 * what is asked of it below, and in io/checkpoint.h, is asked of its parts. Free them before it. */
spw_status spw_disk_new_part(spw_disk *whole, const spw_context *context, size_t number,
                             size_t parts, spw_disk **part, spw_error *err);

/* Closes the files, after the engine. If no checkpoint names them, it removes them too. */
void spw_disk_free(spw_disk *disk);
/* The quick part of that: the names go, but their space is not yet given back. */
void spw_disk_unlink(spw_disk *disk);

/* Whether the disk or the memory is about to run out, so that now is the last chance of a
 * checkpoint. The disk then asks the meter for a pause. Reading it clears it. */
bool spw_disk_wants_checkpoint(spw_disk *disk);

/* Whether the states, with those in RAM, take most of the disk's room. It asks for a pause when
 * they come to. It is false while the checkpoint that the disk wants would free much. */
bool spw_disk_is_nearly_full(const spw_disk *disk);

/* Whether a layer has been forecast to spill, and to leave it nearly full. That asks for one pause.
 */
bool spw_disk_will_fill(const spw_disk *disk);

/* Whether room is so short that it is worth time to save some, as with a slower codec. */
bool spw_disk_is_scarce(const spw_disk *disk);

/* Whether a restore failed because a spill file is in none of the places. */
bool spw_disk_lacks_a_file(const spw_disk *disk);

/* Whether each spill file, or a copy that stands in for it, still has its name and its length. */
bool spw_disk_is_whole(const spw_disk *disk);

/* ---- When a search moves to other ranks. No worker may be busy. ---- */

/* Whether the files that were restored take more than --disk now allows. */
bool spw_disk_is_over_budget(const spw_disk *disk);

/* Finds whether they could grow by this part of their size, and still not be nearly full. */
spw_status spw_disk_can_grow(spw_disk *disk, double part, bool *can, spw_error *err);

/* For a search that is about to write all its blocks again: they go to other files, so that the
 * next checkpoint empties these. Until spw_disk_take_stock these do not count against --disk. No
 * write may be under way. */
void spw_disk_retire_files(spw_disk *disk);

/* After that checkpoint, or once other files are gone: finds the room afresh. */
spw_status spw_disk_take_stock(spw_disk *disk, spw_error *err);

/* The path of each spill file in turn, and then NULL. */
const char *spw_disk_file(const spw_disk *disk, size_t index);

/* What the automatic options came to, or would come to if the search spilled. */
typedef struct {
    const char *io, *compress;
    bool direct;
    uint64_t cap;         /* 0 if not known before the first spill */
    uint64_t store_bytes; /* --store-memory; 0 if there was no store */
} spw_disk_settings;

spw_disk_settings spw_disk_report(const spw_disk *disk);

/* What the store above it has held. Any thread may ask. */
typedef struct {
    uint64_t block_bytes; /* at their most, as if all were in RAM */
    uint64_t all_bytes;   /* likewise, with the pages on loan, however little is in them */
    double packing;       /* what each of those takes on the disk */
} spw_disk_load;

spw_disk_load spw_disk_load_of(spw_disk *disk);

/* For a search that will not be saved: a flush is to write for only this long, as a sample of the
 * codec and the disk. */
void spw_disk_cut_flushes(spw_disk *disk, double seconds);

/* Whether a run gives one of its spill files, or the draft of a copy, this name, which has no
 * directory. */
bool spw_is_spill_name(const char *name, const char *run_id);
