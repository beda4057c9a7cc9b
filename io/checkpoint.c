#include "io/checkpoint.h"

#include <stdlib.h>
#include <string.h>
#include <sys/stat.h>

#include "core/file.h"
#include "io/volumes.h"

#define SLOT_BYTES_MAX (64 * SPW_MIB)

static const spw_file_kind manifest_kind = { "SPWCHECK", 1 };

static uint64_t size_of_file(const char *path)
{
    struct stat info;
    return stat(path, &info) == 0 ? (uint64_t)info.st_size : 0;
}

static void save_volumes(const spw_disk *disk, spw_writer *writer)
{
    spw_put(writer, disk->slot_bytes);
    spw_put(writer, disk->volume_count);
    for (size_t i = 0; i < disk->volume_count; i++) {
        const spw_volume *volume = &disk->volumes[i];
        char directory[PATH_MAX] = "";
        if (!volume->in_run_dir)
            memcpy(directory, volume->file.path,
                   (size_t)(strrchr(volume->file.path, '/') - volume->file.path));
        spw_put_string(writer, directory);
        spw_put(writer, spw_volume_is_mirrored(disk, volume));
    }
}

static spw_status restore_volumes(spw_disk *disk, spw_reader *reader, spw_error *err)
{
    disk->slot_bytes = spw_get_at_most(reader, SLOT_BYTES_MAX);
    size_t count = spw_get_at_most(reader, SPW_VOLUMES_MAX);
    spw_status status = spw_reader_status(reader, err);
    for (size_t i = 0; i < count && status == SPW_OK; i++) {
        char *directory = spw_get_string(reader);
        bool mirrored = spw_get(reader);
        status = spw_reader_status(reader, err);
        if (status == SPW_OK)
            status = spw_disk_reopen_volume(disk, directory ? directory : "", mirrored, err);
        free(directory);
    }
    return status;
}

static spw_status copy_slot(spw_disk *disk, spw_volume *volume, size_t number, void *buffer,
                            spw_error *err)
{
    spw_spill_file *from = &volume->file, *to = &volume->mirror;
    uint64_t offset = spw_slot_offset(disk, number);
    SPW_TRY(spw_read_at(from->fd, buffer, disk->slot_bytes, offset, from->path, err));
    SPW_TRY(spw_write_at(to->fd, buffer, disk->slot_bytes, offset, to->path, err));
    disk->context.meter->phase_done += disk->slot_bytes;
    SPW_TRY(spw_spill_limit_cache(from, disk->slot_bytes, err));
    return spw_spill_limit_cache(to, disk->slot_bytes, err);
}

/* A slot has the same offset in the mirror, so the copy can stand in for the file, and a slot that
 * is new to this checkpoint never overwrites one that the last checkpoint needs. */
static spw_status update_mirror(spw_disk *disk, size_t index, spw_error *err)
{
    spw_volume *volume = &disk->volumes[index];
    if (!volume->mirror.path)
        SPW_TRY(spw_disk_open_mirror(disk, index, true, err));
    SPW_TRY(spw_spill_resize(&volume->mirror, volume->file.size, false, err));
    spw_budget *budget = disk->context.budget;
    void *buffer = spw_alloc_pages(budget, disk->slot_bytes, "copying the spill files", err);
    if (!buffer)
        return spw_error_status(err);

    spw_status status = SPW_OK;
    uint32_t copied = volume->mirror_is_current ? SPW_SLOT_NAMED : 0;
    for (size_t number = 0; number < volume->count && status == SPW_OK; number++)
        if ((volume->slots[number] & (SPW_SLOT_NAMING | copied)) == SPW_SLOT_NAMING)
            status = copy_slot(disk, volume, number, buffer, err);
    spw_free_pages(budget, buffer, disk->slot_bytes);
    return status == SPW_OK ? spw_sync(volume->mirror.fd, volume->mirror.path, err) : status;
}

static spw_status make_volumes_durable(spw_disk *disk, spw_error *err)
{
    for (size_t i = 0; i < disk->volume_count; i++) {
        spw_volume *volume = &disk->volumes[i];
        SPW_TRY(spw_sync(volume->file.fd, volume->file.path, err));
        SPW_TRY(spw_sync_parent(volume->file.path, err));
        if (spw_volume_is_mirrored(disk, volume)) {
            spw_meter_phase(disk->context.meter, "copying to the run directory", 0);
            SPW_TRY(update_mirror(disk, i, err));
            SPW_TRY(spw_sync_parent(volume->mirror.path, err));
        }
    }
    return SPW_OK;
}

/* The new manifest is durable, so what only the old one named is free. */
static void supersede_last_checkpoint(spw_disk *disk)
{
    for (spw_volume *volume = disk->volumes; volume < disk->volumes + disk->volume_count;
         volume++) {
        volume->free_count = volume->lowest_free = 0;
        for (uint32_t *word = volume->slots; word < volume->slots + volume->count; word++) {
            uint32_t named = *word & SPW_SLOT_NAMING ? SPW_SLOT_NAMED : 0;
            *word = (*word & ~(SPW_SLOT_NAMED | SPW_SLOT_NAMING)) | named;
            volume->free_count += *word == 0;
        }
        volume->mirror_is_current = volume->mirror.path != NULL;
        spw_volume_trim(disk, volume, 1);
    }
}

bool spw_checkpoint_fits(spw_disk *disk)
{
    /* If the disk cannot be prepared, let the checkpoint say why. */
    spw_error err;
    spw_status status = disk->backlog.unsaved_bytes ? spw_disk_prepare(disk, &err) : SPW_OK;
    if (status != SPW_OK)
        return status != SPW_EDISK;
    return !disk->prepared || spw_disk_bytes_to_checkpoint(disk) <= disk->room;
}

spw_status spw_checkpoint_write(const char *path, const spw_search *search, const spw_engine *type,
                                void *engine, void (*put_header)(void *job, spw_writer *writer),
                                void *job, spw_error *err)
{
    spw_disk *disk = search->disk;
    if (type->flush)
        SPW_TRY(type->flush(engine, err));

    /* The old manifest is still there while the new one is written. */
    disk->manifest_bytes = size_of_file(path);
    uint64_t taken = spw_disk_bytes(disk);
    uint64_t room = !disk->cap ? UINT64_MAX : taken < disk->cap ? disk->cap - taken : 0;
    spw_writer *writer;
    SPW_TRY(spw_writer_open(path, &manifest_kind, room, &writer, err));
    put_header(job, writer);
    save_volumes(disk, writer);
    if (type->save)
        type->save(engine, writer);

    spw_status status = make_volumes_durable(disk, err);
    if (status != SPW_OK) {
        spw_writer_abandon(writer);
        return status;
    }
    /* Even a failure may come after the rename. */
    disk->checkpointed = true;
    SPW_TRY(spw_writer_close(writer, err));
    disk->manifest_bytes = size_of_file(path);
    disk->wants_checkpoint = false;
    spw_disk_measure(disk);
    supersede_last_checkpoint(disk);
    return SPW_OK;
}

spw_status spw_checkpoint_open(const char *path, spw_reader **reader, spw_error *err)
{
    return spw_reader_open(path, &manifest_kind, reader, err);
}

spw_status spw_checkpoint_restore(spw_reader *reader, const spw_search *search,
                                  const spw_engine *type, void **engine, spw_error *err)
{
    search->disk->checkpointed = true;
    search->disk->manifest_bytes = spw_reader_size(reader);
    SPW_TRY(restore_volumes(search->disk, reader, err));
    return type->open(search, type->save ? reader : NULL, engine, err);
}
