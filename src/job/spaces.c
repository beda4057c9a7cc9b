/* The commands on a built-in space that search nothing: generating instances, and the tables. */
#include <errno.h>

#include "domains/formats.h"
#include "job/formats.h"
#include "job/watcher.h"

spw_status spw_generate(const char *space, uint64_t count, uint64_t seed, int64_t walk,
                        const spw_options *options, FILE *out, spw_error *err)
{
    static const spw_options defaults;
    const spw_format *format;
    const char *shape;
    SPW_TRY(spw_format_of_space(space, &format, &shape, err));
    if (!format->generate)
        return spw_fail(err, SPW_EUNSUPPORTED, "instances of %s cannot be generated",
                        format->space);
    spw_generation generation = { .count = count, .seed = seed, .walk = walk };
    SPW_TRY(format->generate(shape, &generation, options ? options : &defaults, out, err));
    if (fflush(out) != 0 || ferror(out))
        return spw_fail_errno(err, errno ? errno : EIO, "cannot write the instances");
    return SPW_OK;
}

static spw_status build_watched(const char *space, spw_services *services,
                                const spw_observer *observer, spw_error *err)
{
    const spw_format *format;
    const char *shape;
    SPW_TRY(spw_format_of_space(space, &format, &shape, err));
    if (!format->build_tables)
        return spw_fail(err, SPW_EINPUT, "a search of %s uses no cached table", format->space);

    spw_watcher watcher = { .services = services };
    SPW_TRY(spw_watcher_start(&watcher, observer, err));
    spw_watcher_begin(&watcher, NULL, space, 0);
    spw_status status = format->build_tables(shape, &services->context, err);
    if (status == SPW_EINTERRUPTED && spw_watcher_verdict(&watcher, err) != SPW_OK)
        status = err->status;
    spw_watcher_stop(&watcher);
    return status;
}

spw_status spw_tables_build(const char *space, const spw_options *options,
                            const spw_observer *observer, spw_error *err)
{
    spw_services services = { 0 };
    spw_status status = spw_services_open(&services, options, err);
    if (status == SPW_OK)
        status = build_watched(space, &services, observer, err);
    spw_services_close(&services);
    return status;
}

static spw_status audit_by_owner(const spw_context *context, const char *key, const void *table,
                                 size_t bytes, spw_error *err)
{
    const spw_format *format;
    for (size_t i = 0; (format = spw_format_at(i)); i++)
        if (format->audit_table)
            SPW_TRY(format->audit_table(context, key, table, bytes, err));
    return SPW_OK;
}

spw_status spw_tables_list(const spw_options *options, bool check, spw_entry_fn *visit,
                           void *context, spw_error *err)
{
    spw_services services = { 0 };
    spw_status status = spw_services_open(&services, options, err);
    if (status == SPW_OK)
        status =
            spw_tables_visit(&services.context, check ? audit_by_owner : NULL, visit, context, err);
    spw_services_close(&services);
    return status;
}
