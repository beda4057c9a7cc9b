/* The inside of a disk, for the files of this folder. Its slots are counted by use, and one that
 * the last checkpoint names is not given out again. */
#pragma once

#include <pthread.h>

#include "base/file.h"
#include "io/disk.h"
#include "io/spill_file.h"

/* A resumed run keeps the files of its old scratch directories beside those of the new. */
#define SPW_VOLUMES_MAX (2 * SPW_SCRATCH_MAX)

/* A slot's word is its number of uses, and these. It is free when the word is 0. */
#define SPW_SLOT_NAMED (UINT32_C(1) << 31)  /* by the last checkpoint */
#define SPW_SLOT_NAMING (UINT32_C(1) << 30) /* by one being written, or perhaps one being read */
#define SPW_SLOT_USES (SPW_SLOT_NAMING - 1)

/* One spill file and its slots. */
typedef struct {
    spw_spill_file file;
    spw_spill_file mirror;  /* its copy in the run directory, for --self-contained */
    bool mirror_is_current; /* it holds every named slot */
    uint64_t stamp;         /* tells it from a file of the same name that another host has left */
    bool name_is_durable;
    bool is_nameless; /* it was removed, and could not be written again */
    bool in_run_dir;
    bool in_scratch; /* so it may take new data */
    bool is_retired; /* its blocks are being written again elsewhere */
    uint32_t *slots;
    size_t count, capacity, free_count, lowest_free;
} spw_volume;

/* Room that is held on one file system. */
typedef struct {
    bool is_open;
    int fd;
    uint64_t bytes;
} spw_claim;

typedef struct {
    spw_claim in_scratch[SPW_SCRATCH_MAX], in_run_dir;
    uint64_t serves_up_to; /* this value of spw_disk_bytes_to_checkpoint */
    bool is_in_use;        /* by a checkpoint */
    bool is_tight;         /* so it is to be tried again whenever a file grows */
    bool run_dir_was_short;
} spw_claims;

/* What the store has yet to write. */
typedef struct {
    uint64_t store_bytes;          /* the most that it keeps in RAM */
    uint64_t unsaved_bytes;        /* what a checkpoint would add to the spill files now */
    uint64_t manifest_bytes;       /* and the size of its manifest */
    uint64_t forecast_bytes;       /* what it will have spilled by the end of this layer */
    uint64_t forecast_whole_bytes; /* and that with the states in RAM */
    spw_disk_load load;
} spw_backlog;

struct spw_disk {
    spw_context context;
    spw_places_fn *find_places;
    void *job;
    spw_disk *whole, *next_part; /* the parts are a list that begins at the whole */
    size_t part_number, parts;   /* 0 and 1, unless it is a part */
    _Atomic uint64_t free_at_ns; /* of the imaginary disk of --disk-rate */
    uint64_t flush_ns;           /* the most that a flush may take; 0 for as long as it needs */

    pthread_mutex_t lock;
    spw_places places; /* zero until they are wanted */
    bool prepared;     /* every scratch directory has its volume */
    bool lacks_a_file;
    bool checkpointed;       /* a manifest may name the files */
    size_t slot_bytes;       /* a multiple of SPW_IO_ALIGNMENT, or 0 before it is set */
    size_t saved_slot_bytes; /* in the manifest that was restored */
    spw_volume volumes[SPW_VOLUMES_MAX];
    size_t volume_count, next_volume;

    /* During a restore. */
    spw_disk *origin;             /* of the runs that are read: this, another, or NULL for none */
    struct spw_io_queue *copying; /* reads those of its blocks that cannot stay where they are */
    size_t foreign_slot_bytes;    /* the largest of any other origin */

    uint64_t cap;            /* --disk */
    uint64_t apparent_room;  /* the cap, or less if less was said to be free */
    uint64_t room;           /* that, or less if less could be claimed */
    uint64_t manifest_bytes; /* of the last checkpoint */
    uint64_t stale_slots;    /* that it names, and that the search has since done with */
    spw_backlog backlog;
    spw_claims claims;
    uint64_t watched_ns;
    bool misses_a_file;    /* and has asked for the checkpoint that would rescue it */
    bool outlived_failure; /* of the last checkpoint */
    bool had_room, warned_of_forecast;
    atomic_bool awaits_freeing; /* of the stale slots, by the checkpoint that it has asked for */
    atomic_bool wants_checkpoint, is_nearly_full, will_fill, scarce, lacks_ring, used_zstd;
};

#define SPW_EACH_PART(part, disk) \
    for (__typeof__(disk)(part) = (disk); (part); (part) = (part)->next_part)

/* ---- Safe from any thread ---- */

/* A slot's writer holds this many uses, and passes one to each block with no need of the lock. */
#define SPW_WRITERS_USES (UINT32_C(1) << 24)

/* A free slot with those uses, from each scratch directory in turn. SPW_EDISK if there is no room.
 */
spw_status spw_slot_take(spw_disk *disk, spw_slot *slot, spw_error *err);
void spw_slot_use(spw_disk *disk, spw_slot slot);
/* Gives up so many uses of each. */
void spw_slots_release(spw_disk *disk, const spw_slot *slots, size_t count, uint32_t uses);

/* Queues a transfer for --disk-rate, and gives the time at which it completes; 0 for no limit. */
uint64_t spw_throttle_book(spw_disk *disk, size_t bytes);
/* Sleeps until such a time, and gives the nanoseconds that took. */
uint64_t spw_throttle_wait(const spw_disk *disk, uint64_t due_ns);

/* ---- For callers that hold the lock, or are alone ---- */

/* Sets the size of a slot, while none is in use. After the first time, it can only be divided. */
spw_status spw_slots_resize(spw_disk *disk, size_t bytes, spw_error *err);

/* Reads a slot from a manifest, and gives it one more use. */
spw_status spw_slot_restore(spw_disk *disk, spw_reader *reader, spw_slot *slot, spw_error *err);

/* Finds the places and the cap, and gives each scratch directory a volume. */
spw_status spw_disk_prepare(spw_disk *disk, spw_error *err);

/* Opens the next volume's file again, in `directory` ("" for the run directory), or wherever among
 * the places it or its mirror now is. */
spw_status spw_disk_reopen_volume(spw_disk *disk, const char *directory, uint64_t stamp,
                                  bool mirrored, spw_error *err);

/* Opens the mirror of a volume, or with `create` makes an empty one that has no stamp yet. */
spw_status spw_disk_open_mirror(spw_disk *disk, size_t volume, bool create, spw_error *err);

spw_filename spw_places_name_file(const spw_places *places, const char *directory, size_t volume);

static inline spw_filename spw_disk_name_file(const spw_disk *disk, const char *directory,
                                              size_t volume)
{
    return spw_places_name_file(&disk->places, directory, volume);
}

/* Whether a volume's file is in `directory`, or in any of the places. */
bool spw_places_have_volume(const spw_places *places, const char *directory, size_t volume,
                            uint64_t stamp);

/* Brings the room that is held for a checkpoint up to date, and `room` with it. */
void spw_claims_update(spw_disk *disk, bool has_grown);
/* Gives it back, and returns whether there was any. */
bool spw_claims_release(spw_disk *disk);
/* SPW_EDISK unless a checkpoint has room now. Nothing is held afterwards. */
spw_status spw_claims_check(spw_disk *disk, spw_error *err);

/* Asks for a checkpoint if a spill file has been removed. It looks at most once a second. */
void spw_rescue_watch(spw_disk *disk);
/* Adds to the reason for skipping a checkpoint that a file has been removed, if one has. */
void spw_rescue_tell_of_loss(const spw_disk *disk, spw_error *err);
/* Writes again each file that has lost its name or gained another. No write may be under way. */
spw_status spw_rescue_files(spw_disk *disk, spw_error *err);

/* Makes `slots` cover the volume's file. */
spw_status spw_volume_count_slots(spw_disk *disk, spw_volume *volume, spw_error *err);

/* Leaves the `kept` bits of every slot's word, and sets `if_naming` where it had SPW_SLOT_NAMING.
 */
void spw_slots_rewrite(spw_disk *disk, uint32_t kept, uint32_t if_naming);

/* Judges how short the room is, and asks for a pause or a checkpoint if one is due. */
void spw_disk_look_ahead(spw_disk *disk);

/* Cuts the free slots off the end of the volume, if there are at least `least`. */
void spw_volume_trim(spw_disk *disk, spw_volume *volume, size_t least);

/* What the run's files take, or will once they are mirrored, without a new manifest. */
uint64_t spw_disk_bytes(const spw_disk *disk);

/* What they would take, with no slot to spare, just after a checkpoint. */
uint64_t spw_disk_bytes_to_checkpoint(const spw_disk *disk);

/* Shows the files' present size on the meter. */
void spw_disk_measure(spw_disk *disk);

static inline bool spw_volume_is_mirrored(const spw_disk *disk, const spw_volume *volume)
{
    return (disk->context.options->self_contained || volume->is_nameless) && !volume->in_run_dir;
}

static inline void spw_disk_ask_for_checkpoint(spw_disk *disk)
{
    disk->wants_checkpoint = true;
    (disk->whole ? disk->whole : disk)->context.meter->pause = true;
}

static inline uint64_t spw_slot_offset(const spw_disk *disk, size_t number)
{
    return SPW_SPILL_HEADER_BYTES + (uint64_t)number * disk->slot_bytes;
}
