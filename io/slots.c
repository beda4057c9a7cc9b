/* Deals out the slots of the spill files, within the disk budget. */
#include <errno.h>
#include <inttypes.h>

#include "base/scoped.h"
#include "io/disk_state.h"

#define GROWTH_MAX (64 * SPW_MIB)
/* For a new job file and a result. */
#define RUN_DIR_MARGIN (64 * SPW_KIB)
/* Two manifests of large blocks take less than this part of what they describe. */
#define MANIFESTS_SHARE 256

/* ---- Accounts ---- */

static uint64_t copies_of(const spw_disk *disk, const spw_volume *volume)
{
    return spw_volume_is_mirrored(disk, volume) ? 2 : 1;
}

uint64_t spw_disk_bytes(const spw_disk *disk)
{
    uint64_t bytes = disk->places.other_bytes + disk->manifest_bytes;
    for (size_t i = 0; i < disk->volume_count; i++)
        bytes += disk->volumes[i].file.size * copies_of(disk, &disk->volumes[i]);
    return bytes;
}

uint64_t spw_disk_bytes_to_checkpoint(const spw_disk *disk)
{
    uint64_t bytes = spw_disk_bytes(disk), copies = 1;
    for (size_t i = 0; i < disk->volume_count; i++) {
        const spw_volume *volume = &disk->volumes[i];
        if (volume->in_scratch) {
            bytes -= volume->free_count * disk->slot_bytes * copies_of(disk, volume);
            copies = SPW_MAX(copies, copies_of(disk, volume));
        }
    }
    return bytes + disk->backlog.unsaved_bytes * copies + disk->backlog.manifest_bytes;
}

void spw_disk_measure(spw_disk *disk)
{
    spw_meter *meter = disk->context.meter;
    uint64_t bytes = disk->manifest_bytes;
    for (size_t i = 0; i < disk->volume_count; i++)
        bytes += disk->volumes[i].file.size + disk->volumes[i].mirror.size;
    meter->disk_bytes = bytes;
    if (bytes > meter->peak_disk_bytes)
        meter->peak_disk_bytes = bytes;
}

void spw_disk_look_ahead(spw_disk *disk)
{
    if (!disk->room)
        return;
    uint64_t forecast = disk->backlog.forecast_bytes, needed = spw_disk_bytes_to_checkpoint(disk);
    uint64_t nearly_all = disk->room / 20 * 17;
    if (forecast > disk->room && !disk->warned_of_forecast) {
        disk->warned_of_forecast = true;
        spw_warn(disk->context.meter,
                 "this layer is forecast to need %s of disk, and there is room for %s",
                 spw_size_text(forecast).text, spw_size_text(disk->room).text);
    }
    if (forecast && disk->backlog.forecast_whole_bytes > nearly_all && !disk->will_fill)
        disk->will_fill = disk->context.meter->pause = true;
    disk->scarce =
        forecast > disk->room / 10 * 9 || needed - disk->backlog.unsaved_bytes > disk->room / 2;

    /* Ask once on the way up, and only for a search that has begun to spill. */
    disk->had_room |= needed <= nearly_all;
    if (needed < disk->room / 10 * 7) {
        disk->is_nearly_full = false;
    } else if (needed > nearly_all && !disk->is_nearly_full && disk->prepared) {
        disk->is_nearly_full = disk->context.meter->pause = true;
        disk->wants_checkpoint |= disk->had_room;
        spw_warn(disk->context.meter,
                 "the states are about to fill the %s that the disk has room for",
                 spw_size_text(disk->room).text);
    }
    /* A new checkpoint frees what only the last one needs. */
    if (needed > nearly_all && disk->stale_slots * disk->slot_bytes > disk->room / 16) {
        disk->stale_slots = 0;
        disk->awaits_freeing = true;
        spw_disk_ask_for_checkpoint(disk);
    }
}

spw_disk_load spw_disk_load_of(spw_disk *disk)
{
    SPW_HOLD(&disk->lock);
    return disk->backlog.load;
}

void spw_disk_cut_flushes(spw_disk *disk, double seconds)
{
    disk->flush_ns = 1 + (uint64_t)(SPW_MIN(seconds, 1e9) * 1e9);
}

bool spw_disk_wants_checkpoint(spw_disk *disk)
{
    bool wants = false;
    SPW_EACH_PART (part, disk) {
        part->awaits_freeing = false;
        wants |= atomic_exchange(&part->wants_checkpoint, false);
    }
    return wants;
}

bool spw_disk_is_nearly_full(const spw_disk *disk)
{
    return disk->is_nearly_full && !disk->awaits_freeing;
}

bool spw_disk_will_fill(const spw_disk *disk)
{
    return disk->will_fill;
}

bool spw_disk_is_scarce(const spw_disk *disk)
{
    return disk->scarce;
}

/* ---- Growing and shrinking ---- */

static spw_status reserve_slots(spw_disk *disk, spw_volume *volume, size_t count, spw_error *err)
{
    return spw_reserve(disk->context.budget, &volume->slots, &volume->capacity, count,
                       sizeof *volume->slots, "the map of the spill files", err);
}

spw_status spw_slots_resize(spw_disk *disk, size_t bytes, spw_error *err)
{
    size_t parts = disk->slot_bytes / bytes;
    for (size_t i = 0; i < disk->volume_count && parts > 1; i++)
        SPW_TRY(reserve_slots(disk, &disk->volumes[i], disk->volumes[i].count * parts, err));
    for (size_t i = 0; i < disk->volume_count && parts > 1; i++) {
        spw_volume *volume = &disk->volumes[i];
        volume->count *= parts;
        volume->free_count *= parts;
        for (size_t number = volume->count; number-- > 0;)
            volume->slots[number] = volume->slots[number / parts];
    }
    disk->slot_bytes = bytes;
    return SPW_OK;
}

spw_status spw_volume_count_slots(spw_disk *disk, spw_volume *volume, spw_error *err)
{
    uint64_t room = volume->file.size - SPW_SPILL_HEADER_BYTES;
    size_t count = room ? room / disk->slot_bytes : 0;
    SPW_TRY(reserve_slots(disk, volume, count, err));
    volume->free_count += count - volume->count;
    volume->count = count;
    spw_disk_measure(disk);
    return SPW_OK;
}

static size_t growth_step(const spw_disk *disk, const spw_volume *volume)
{
    return SPW_CLAMP(volume->count / 16, 1, GROWTH_MAX / disk->slot_bytes);
}

/* A volume that filled the run directory's file system would leave no room for a checkpoint, though
 * other volumes have room for the states. The manifest grows with those too. */
static uint64_t slots_beside_manifests(const spw_disk *disk, const spw_volume *volume)
{
    uint64_t device, run_device;
    uint64_t space = spw_free_space(volume->file.path, &device);
    spw_free_space(disk->places.run_dir, &run_device);
    if (device != run_device)
        return UINT64_MAX;
    uint64_t kept =
        2 * disk->backlog.manifest_bytes + disk->room / MANIFESTS_SHARE + RUN_DIR_MARGIN;
    kept -= SPW_MIN(disk->claims.in_run_dir.bytes, kept);
    return (space - SPW_MIN(kept, space)) / disk->slot_bytes;
}

static spw_status grow(spw_disk *disk, spw_volume *volume, spw_error *err)
{
    uint64_t taken = spw_disk_bytes(disk) + disk->backlog.manifest_bytes;
    uint64_t allowed =
        taken < disk->cap ? (disk->cap - taken) / copies_of(disk, volume) / disk->slot_bytes : 0;
    allowed = SPW_MIN(allowed, UINT32_MAX - volume->count);
    if (!allowed)
        return spw_fail(err, SPW_EDISK, "the spill files have filled the disk budget of %s: %s",
                        spw_size_text(disk->cap).text,
                        disk->context.options->disk
                            ? "raise --disk"
                            : "free some space, or add a directory to --scratch");

    uint64_t spare = slots_beside_manifests(disk, volume);
    allowed = SPW_MIN(allowed, spare);
    if (!allowed)
        return spw_fail_errno(err, ENOSPC, "%s: cannot grow the spill file", volume->file.path);

    size_t step = SPW_MIN(growth_step(disk, volume), allowed);
    SPW_TRY(reserve_slots(disk, volume, volume->count + step, err));
    spw_status status;
    do
        status =
            spw_spill_resize(&volume->file, spw_slot_offset(disk, volume->count + step), true, err);
    while (status == SPW_EDISK && (step /= 2));
    return status == SPW_OK ? spw_volume_count_slots(disk, volume, err) : status;
}

void spw_volume_trim(spw_disk *disk, spw_volume *volume, size_t least)
{
    if (volume->free_count < least)
        return;
    size_t count = volume->count;
    while (count > 0 && volume->slots[count - 1] == 0)
        count--;
    spw_error harmless;
    uint64_t size = spw_slot_offset(disk, count);
    if (volume->count - count < least ||
        spw_spill_resize(&volume->file, size, false, &harmless) != SPW_OK)
        return;
    if (volume->mirror.size > size)
        spw_spill_resize(&volume->mirror, size, false, &harmless);
    volume->free_count -= volume->count - count;
    volume->count = count;
    spw_disk_measure(disk);
}

/* ---- Slots ---- */

static spw_status take_from_any(spw_disk *disk, spw_slot *slot, spw_error *err)
{
    for (size_t tried = 0; tried < disk->volume_count; tried++) {
        size_t index = disk->next_volume++ % disk->volume_count;
        spw_volume *volume = &disk->volumes[index];
        if (!volume->in_scratch)
            continue;
        bool grows = !volume->free_count;
        spw_status status = grows ? grow(disk, volume, err) : SPW_OK;
        if (status == SPW_EDISK)
            continue;
        SPW_TRY(status);
        /* The lowest, so that the end of the file can be given back. */
        while (volume->slots[volume->lowest_free] != 0)
            volume->lowest_free++;
        *slot = (spw_slot){ (uint32_t)index, (uint32_t)volume->lowest_free++ };
        volume->slots[slot->number] = SPW_WRITERS_USES;
        volume->free_count--;
        spw_claims_update(disk, grows);
        return SPW_OK;
    }
    return SPW_EDISK;
}

spw_status spw_slot_take(spw_disk *disk, spw_slot *slot, spw_error *err)
{
    SPW_HOLD(&disk->lock);
    SPW_TRY(spw_disk_prepare(disk, err));
    spw_rescue_watch(disk);
    spw_status status = take_from_any(disk, slot, err);
    if (status == SPW_EDISK && spw_claims_release(disk))
        status = take_from_any(disk, slot, err);
    spw_disk_look_ahead(disk);
    return status;
}

void spw_slot_use(spw_disk *disk, spw_slot slot)
{
    SPW_HOLD(&disk->lock);
    disk->volumes[slot.volume].slots[slot.number]++;
}

static void release(spw_disk *disk, spw_slot slot, uint32_t uses)
{
    spw_volume *volume = &disk->volumes[slot.volume];
    if ((volume->slots[slot.number] -= uses) == 0) {
        volume->free_count++;
        volume->lowest_free = SPW_MIN(volume->lowest_free, slot.number);
        /* Space that will be wanted again in a moment is not worth giving back. */
        if (volume->free_count % 64 == 0)
            spw_volume_trim(disk, volume, SPW_MAX(volume->count / 4, 64));
    } else {
        disk->stale_slots += volume->slots[slot.number] == SPW_SLOT_NAMED;
    }
}

void spw_slots_release(spw_disk *disk, const spw_slot *slots, size_t count, uint32_t uses)
{
    if (!count)
        return;
    SPW_HOLD(&disk->lock);
    for (size_t i = 0; i < count; i++)
        release(disk, slots[i], uses);
}

void spw_slots_rewrite(spw_disk *disk, uint32_t kept, uint32_t if_naming)
{
    disk->stale_slots = 0;
    for (spw_volume *volume = disk->volumes; volume < disk->volumes + disk->volume_count;
         volume++) {
        volume->free_count = volume->lowest_free = 0;
        for (size_t number = 0; number < volume->count; number++) {
            uint32_t *word = &volume->slots[number];
            *word = (*word & kept) | (*word & SPW_SLOT_NAMING ? if_naming : 0);
            disk->stale_slots += *word == SPW_SLOT_NAMED;
            volume->free_count += *word == 0;
        }
    }
}

spw_status spw_slot_restore(spw_disk *disk, spw_reader *reader, spw_slot *slot, spw_error *err)
{
    slot->volume = (uint32_t)spw_get_at_most(reader, disk->volume_count - 1);
    size_t parts = disk->saved_slot_bytes / disk->slot_bytes;
    size_t first = spw_get_at_most(reader, UINT32_MAX / parts) * parts;
    SPW_TRY(spw_reader_status(reader, err));
    spw_volume *volume = &disk->volumes[slot->volume];
    if (first + parts > volume->count || !(volume->slots[first] & SPW_SLOT_NAMING))
        return spw_fail(err, SPW_ECORRUPT,
                        "%s: cut short at byte %" PRIu64 ": the checkpoint needs %" PRIu64 " bytes",
                        volume->file.path, volume->file.size, spw_slot_offset(disk, first + parts));
    for (size_t number = first; number < first + parts; number++)
        volume->slots[number] |= SPW_SLOT_NAMED;
    slot->number = (uint32_t)first;
    volume->slots[first]++;
    return SPW_OK;
}
