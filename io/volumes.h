/* The inside of a disk, shared by disk.c, slots.c and checkpoint.c. */
#pragma once

#include <pthread.h>

#include "io/slots.h"

/* A resumed run keeps the files of its old scratch directories beside those of the new. */
#define SPW_VOLUMES_MAX (2 * SPW_SCRATCH_MAX)

/* A slot's word is its number of uses, and these. It is free when the word is 0. */
#define SPW_SLOT_NAMED (UINT32_C(1) << 31)  /* by the last checkpoint */
#define SPW_SLOT_NAMING (UINT32_C(1) << 30) /* by the one being written */

/* One spill file and its slots. */
typedef struct {
    spw_spill_file file;
    spw_spill_file mirror;  /* its copy in the run directory, for --self-contained */
    bool mirror_is_current; /* it holds every named slot */
    uint64_t stamp;         /* tells it from a file of the same name that another host has left */
    bool name_is_durable;
    bool in_run_dir;
    bool in_scratch; /* so it may take new data */
    uint32_t *slots;
    size_t count, capacity, free_count, lowest_free;
} spw_volume;

struct spw_disk {
    spw_context context;
    spw_places_fn *find_places;
    void *job;
    spw_throttle throttle;

    pthread_mutex_t lock;
    spw_places places; /* zero until they are wanted */
    bool prepared;     /* every scratch directory has its volume */
    bool checkpointed; /* a manifest may name the files */
    size_t slot_bytes;
    spw_volume volumes[SPW_VOLUMES_MAX];
    size_t volume_count, next_volume;

    uint64_t cap;            /* --disk */
    uint64_t room;           /* the cap, or less if less is free */
    uint64_t manifest_bytes; /* of the last checkpoint */
    spw_backlog backlog;
    bool had_room, warned_of_forecast;
    atomic_bool wants_checkpoint, seems_too_small, scarce, lacks_ring, used_zstd;
};

/* The callers of these hold the lock, or are alone. */

/* Finds the places and the cap, and gives each scratch directory a volume. */
spw_status spw_disk_prepare(spw_disk *disk, spw_error *err);

/* Opens the next volume's file again, in `directory` ("" for the run directory), or wherever among
 * the places it or its mirror now is. */
spw_status spw_disk_reopen_volume(spw_disk *disk, const char *directory, uint64_t stamp,
                                  bool mirrored, spw_error *err);

/* Opens the mirror of a volume, or with `create` makes an empty one that has no stamp yet. */
spw_status spw_disk_open_mirror(spw_disk *disk, size_t volume, bool create, spw_error *err);

/* Makes `slots` cover the volume's file. */
spw_status spw_volume_count_slots(spw_disk *disk, spw_volume *volume, spw_error *err);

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
    return disk->context.options->self_contained && !volume->in_run_dir;
}

static inline uint64_t spw_slot_offset(const spw_disk *disk, size_t number)
{
    return SPW_SPILL_HEADER_BYTES + (uint64_t)number * disk->slot_bytes;
}
