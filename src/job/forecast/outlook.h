/* What a whole run would take at each cost that its solution may have, reckoned from the first
 * seconds of its searches. These functions are pure. */
#pragma once

#include "search/course.h"

#define SPW_CURVE_POINTS 25
#define SPW_LEGS_MAX 8

/* A run's search with one heuristic, as far as a probe has seen it. Expansions are those of all
 * ranks, and bytes those of one. */
typedef struct {
    const spw_engine *engine;
    const spw_engine *frugal; /* that takes over when the disk is nearly full; may be NULL */
    double worth_keeping;     /* or once the store would hold these bytes; 0 for any number */
    char heuristic[1024];

    /* Evenly spaced bounds, each with the expansions that proved it. */
    spw_layer curve[SPW_CURVE_POINTS];
    size_t points;
    double expanded; /* when the probe stopped */
    double limit;    /* the expansions at which the next heuristic is due; INFINITY for never */
    bool foresees;   /* so it begins no layer that would pass the limit */

    double lead_seconds;     /* since the leg before: tables, and searches that the probe saw end */
    double seconds_each;     /* of an expansion */
    double held_each;        /* bytes that the store gains with each */
    double ram_bytes;        /* that it can keep from the disk */
    double packing;          /* bytes on the disk for each byte in RAM */
    double seconds_per_byte; /* that is written; 0 if too few were to tell */
    uint64_t least_memory;
} spw_leg;

typedef struct {
    spw_leg legs[SPW_LEGS_MAX];
    size_t count;
    spw_cost initial_h, lower, upper; /* `upper` is SPW_DEAD_END if no solution was met */
    uint64_t ceiling;                 /* the bound that is enough for --weight or --upper-bound */
    spw_cost grain;                   /* the costs to expect are this far apart */
    double disk_room;                 /* 0 if it is not known */
    double checkpoint_seconds;
} spw_outlook;

/* Sets a leg's curve and `held_each` from one rank's course, which did 1 / `scale` of the work.
 * False if the course is too short to forecast from. */
bool spw_leg_follow(spw_leg *leg, const spw_course *course, double scale);

/* Gives the curve the shape of exact layers, which lack the noise of dives. `counted` may be empty.
 */
void spw_leg_smooth(spw_leg *leg, const spw_outcome *counted);

/* Both ends are inclusive. */
typedef struct {
    bool is_open; /* no solution is near enough to judge by, and all three are the lower bound */
    spw_cost low, likeliest, high;
} spw_cost_range;

spw_cost_range spw_outlook_range(const spw_outlook *outlook);

typedef struct {
    const spw_leg *leg;       /* that ends the run */
    const spw_engine *engine; /* likewise */
    bool goes_further;        /* to a heuristic that no probe has tried; the figures leave it out */
    double expanded, seconds, disk_bytes;
    const char *fits; /* "ram", "disk" or "no"; NULL if the disk's room is not known */
} spw_prospect;

/* The run of an outlook that has a leg, if its solution has this cost. */
spw_prospect spw_outlook_at(const spw_outlook *outlook, spw_cost cost);

/* A run of just the last leg, in which the store comes to hold `held_bytes`. */
spw_prospect spw_outlook_for(const spw_outlook *outlook, double expanded, double held_bytes);
