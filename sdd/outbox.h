/* A worker collects records, and delivers them along one abstract edge at a time. So it needs only
 * one destination in RAM at once, and loads none that gets no record. */
#pragma once

#include "sdd/search.h"

/* Where to write up to `batch` records. To make room it may deliver the others. */
spw_status spw_sdd_outbox_reserve(spw_sdd_worker *worker, uint64_t **records, spw_error *err);
/* Finds the n-blocks of the `count` records that were written there. */
spw_status spw_sdd_outbox_commit(spw_sdd_worker *worker, const uint32_t *classes, size_t count,
                                 spw_error *err);
spw_status spw_sdd_outbox_deliver(spw_sdd_worker *worker, spw_error *err);

/* Makes up to `batch` records the worker's batch. */
spw_status spw_sdd_unpack(spw_sdd_worker *worker, const uint64_t *records, size_t count,
                          spw_error *err);

/* The first `count` states of that batch, without marks. */
const uint64_t *spw_sdd_plain_states(spw_sdd_worker *worker, size_t count);

/* Delivers the records of the blocks that the worker has drawn. */
spw_status spw_sdd_distribute(spw_sdd_worker *worker, spw_error *err);

/* Distributes the backlog, between rounds, until a pause. */
spw_status spw_sdd_distribute_backlog(spw_sdd_search *search, spw_error *err);
