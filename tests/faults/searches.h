/* The small spilling searches that the fault tests and the fixtures share. */
#pragma once

#include "job/engines.h"
#include "tests/faults/command.h"
#include "tests/faults/image.h"

typedef struct {
    const char *name;
    const char *command; /* may read the file "input" */
    const char *input;
    const char *answer; /* fields of its record */
    const char *places; /* options that say where it spills; "" for the run directory */
} search;

extern search searches[];
extern int search_count;

/* What every command has, unless its own options follow and differ. */
#define MODEST "--json --memory 32M --store-memory 8K --cpu portable --io posix --direct off"

#define EXIT_STOPPED 26
#define NO_FAULT ((fault_plan){ 0 })
#define NO_PAUSE ((schedule){ 0 })

/* Makes test_directory() the current directory, with nothing in it but the search's input. */
void search_reset(const search *subject);

/* Runs it in the run directory "run", with more `options`. */
const ending *search_start(const search *subject, fault_plan plan, schedule when,
                           const char *options);

/* The same, but by `resume` once the run directory has a job. */
const ending *search_go_on(const search *subject, fault_plan plan, schedule when,
                           const char *options);

/* How many blocks an unbroken run puts in the store, on one thread so that it never varies. */
uint64_t search_blocks(const search *subject);

/* Starts it afresh, and leaves it with a checkpoint. */
const ending *search_stop_halfway(const search *subject);

/* What is amiss with a run that should have finished, or with its files; NULL if nothing is. */
const char *search_flaw(const char *answer, const ending *end);
void search_assert_right(const char *name, const char *answer, const ending *end);

/* Goes on to the end, which must have no flaw. */
const ending *search_assert_finishes(const search *subject, fault_plan plan);
