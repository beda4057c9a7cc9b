/* Holds the room for the next checkpoint. A quota shows in no count of free space, and others may
 * fill a disk at any time, so the only sure test of room is to claim it. A claim is a file with no
 * name, which ends with the process. */
#include <errno.h>
#include <fcntl.h>
#include <sys/resource.h>
#include <unistd.h>

#include "io/disk_state.h"

/* The search goes on spilling until it can pause, so a claim is larger by this part of the whole.
 */
#define SLACK_SHARE 6
#define SLACK_LEAST (128 * SPW_KIB)
#define SLACK_LIMIT (64 * SPW_MIB) /* or the size of the store, if that is more */
#define RESULT_BYTES (16 * SPW_KIB)

/* ---- One claim ---- */

static void release(spw_claim *claim)
{
    if (claim->is_open)
        close(claim->fd);
    *claim = (spw_claim){ 0 };
}

/* Returns 0 or an errno. For a moment it is named as a spill file that no checkpoint has. */
static int open_claim(const spw_disk *disk, spw_claim *claim, const char *directory)
{
    if (claim->is_open)
        return 0;
    spw_filename path = spw_disk_name_file(disk, directory, SPW_VOLUMES_MAX);
    if ((claim->fd = open(path.text, O_WRONLY | O_CREAT | O_CLOEXEC | O_NOFOLLOW, 0666)) < 0)
        return errno;
    claim->is_open = true;
    unlink(path.text);
    return 0;
}

static int extend(spw_claim *claim, uint64_t bytes)
{
    struct rlimit limit;
    if (getrlimit(RLIMIT_FSIZE, &limit) == 0 && claim->bytes + bytes > limit.rlim_cur)
        return EFBIG;
    if (fallocate(claim->fd, 0, (off_t)claim->bytes, (off_t)bytes) == 0) {
        claim->bytes += bytes;
        return 0;
    }
    int code = errno; /* it may have kept the part that it got */
    return ftruncate(claim->fd, (off_t)claim->bytes) == 0 ? code : errno;
}

/* Returns how much of `wanted` there is room for. Where the file system takes no claims, that rests
 * on its count of free space. */
static uint64_t hold(const spw_disk *disk, spw_claim *claim, const char *directory, uint64_t wanted)
{
    if (wanted <= claim->bytes) {
        if (wanted < claim->bytes && ftruncate(claim->fd, (off_t)wanted) == 0)
            claim->bytes = wanted;
        return wanted;
    }
    uint64_t device, space = spw_free_space(directory, &device);
    uint64_t goal = claim->bytes + SPW_MIN(wanted - claim->bytes, space);
    for (uint64_t step = goal - claim->bytes; claim->bytes < goal;) {
        step = SPW_MIN(step, goal - claim->bytes);
        int code = open_claim(disk, claim, directory);
        if (code == 0)
            code = extend(claim, step);
        if (code != 0 && code != ENOSPC && code != EDQUOT)
            return goal;
        if (code != 0 && (step /= 2) < SPW_IO_ALIGNMENT)
            break;
    }
    return claim->bytes;
}

/* ---- What a checkpoint needs ---- */

typedef struct {
    uint64_t states; /* more in scratch */
    uint64_t copies; /* more in the run directory, beside the manifest */
    bool mirrors_new_states;
} needs;

static needs find_needs(const spw_disk *disk)
{
    needs found = { .states = disk->backlog.unsaved_bytes };
    for (const spw_volume *volume = disk->volumes; volume < disk->volumes + disk->volume_count;
         volume++) {
        if (volume->in_scratch)
            found.states -= SPW_MIN(volume->free_count * disk->slot_bytes, found.states);
        if (spw_volume_is_mirrored(disk, volume)) {
            found.copies += volume->file.size - SPW_MIN(volume->mirror.size, volume->file.size);
            found.mirrors_new_states |= volume->in_scratch;
        }
    }
    found.copies += found.mirrors_new_states ? found.states : 0;
    return found;
}

static uint64_t find_slack(const spw_disk *disk)
{
    return SPW_CLAMP(spw_disk_bytes_to_checkpoint(disk) / SLACK_SHARE, SLACK_LEAST,
                     SPW_MAX(disk->backlog.store_bytes, SLACK_LIMIT));
}

static void release_scratch(spw_disk *disk)
{
    for (size_t i = 0; i < SPW_SCRATCH_MAX; i++)
        release(&disk->claims.in_scratch[i]);
}

/* Each directory takes an equal part of what those before it have left, and then any takes the
 * rest.
 */
static uint64_t hold_in_scratch(spw_disk *disk, uint64_t wanted)
{
    const spw_places *places = &disk->places;
    spw_claim *claims = disk->claims.in_scratch;
    uint64_t parts[SPW_SCRATCH_MAX] = { 0 }, found = 0;
    for (size_t i = 0; i < places->scratch_count; i++)
        found += parts[i] = hold(disk, &claims[i], places->scratch[i],
                                 (wanted - found) / (places->scratch_count - i));
    for (size_t i = 0; i + 1 < places->scratch_count && found < wanted; i++) {
        found -= parts[i];
        found += hold(disk, &claims[i], places->scratch[i], wanted - found);
    }
    return found;
}

/* Corrects the disk's room by what it finds. When room is short the search has more use for it. */
static void claim_scratch(spw_disk *disk, needs need, uint64_t slack)
{
    uint64_t copies = need.mirrors_new_states ? 2 : 1;
    uint64_t taken = spw_disk_bytes(disk) + disk->backlog.manifest_bytes;
    uint64_t allowed = (disk->apparent_room - SPW_MIN(taken, disk->apparent_room)) / copies;
    uint64_t wanted = SPW_MIN(need.states + slack, allowed), found = hold_in_scratch(disk, wanted);
    disk->claims.is_tight = found < wanted || wanted > allowed / 2;
    if (found < wanted) {
        disk->room = taken + found * copies;
        release_scratch(disk);
    } else if (taken + found * copies > disk->room) {
        disk->room = disk->apparent_room;
    }
}

/* Returns how much there is room for. The manifest's part is held even when the rest cannot be. */
static uint64_t claim_run_dir(spw_disk *disk, needs need, uint64_t slack)
{
    spw_claims *claims = &disk->claims;
    uint64_t manifests = 2 * disk->backlog.manifest_bytes + RESULT_BYTES;
    uint64_t wanted = manifests + need.copies + (need.mirrors_new_states ? slack : 0);
    uint64_t found = hold(disk, &claims->in_run_dir, disk->places.run_dir, wanted);
    if (found < wanted) {
        hold(disk, &claims->in_run_dir, disk->places.run_dir, SPW_MIN(manifests, found));
        if (!claims->run_dir_was_short)
            spw_disk_ask_for_checkpoint(disk);
        claims->run_dir_was_short = true;
    }
    return found;
}

void spw_claims_update(spw_disk *disk, bool has_grown)
{
    spw_claims *claims = &disk->claims;
    uint64_t needed = spw_disk_bytes_to_checkpoint(disk);
    bool is_due = needed > claims->serves_up_to || (has_grown && claims->is_tight);
    if (claims->is_in_use || !is_due)
        return;
    needs need = find_needs(disk);
    uint64_t slack = find_slack(disk);
    claim_run_dir(disk, need, slack);
    claim_scratch(disk, need, slack);
    claims->serves_up_to = needed + slack / 4;
}

bool spw_claims_release(spw_disk *disk)
{
    bool held = disk->claims.in_run_dir.bytes > 0;
    for (size_t i = 0; i < SPW_SCRATCH_MAX; i++)
        held |= disk->claims.in_scratch[i].bytes > 0;
    release(&disk->claims.in_run_dir);
    release_scratch(disk);
    disk->claims.serves_up_to = 0;
    return held;
}

spw_status spw_claims_check(spw_disk *disk, spw_error *err)
{
    needs need = find_needs(disk);
    uint64_t wanted = need.copies + disk->backlog.manifest_bytes;
    uint64_t found = hold(disk, &disk->claims.in_run_dir, disk->places.run_dir, wanted);
    if (disk->prepared)
        claim_scratch(disk, need, 0);
    spw_claims_release(disk);
    if (found < wanted)
        return spw_fail(err, SPW_EDISK,
                        "%.800s: has room for %s, and a checkpoint needs %s there: free some space",
                        disk->places.run_dir, spw_size_text(found).text,
                        spw_size_text(wanted).text);
    if (disk->prepared && spw_disk_bytes_to_checkpoint(disk) > disk->room)
        return spw_fail(err, SPW_EDISK,
                        "the disk has no room for the states in RAM: raise --disk, or add a "
                        "directory to --scratch");
    return SPW_OK;
}
