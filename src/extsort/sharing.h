/* Evens out the buckets of a search that goes on from the checkpoint of other ranks. Each stage is
 * dealt before it is swept, so any rank may hold any block. */
#pragma once

#include "extsort/sorter.h"

/* Collective, and takes a census of each table. Ranks that hold more than their share give the rest
 * to those that hold less: the same part of every run, so that each bucket is spread as evenly as
 * the whole. */
spw_status spw_share_out(spw_sorter *sorter, spw_disk *disk, spw_buckets *const *tables,
                         size_t count, bool must_copy, spw_error *err);
