/* The inside of BAE*.
 *
 * Each side closes states in order of b = 2g + h - h', where h is the estimate towards the other
 * side's root, and h' that back to its own. With consistent estimates b never falls along a path,
 * and a state's two b add up to twice the cost of the best path through it. So once the sides'
 * least open b add up to more than twice a path's cost, all its states are closed, and one of its
 * moves joins a state of one side to a state of the other. Probes look for such moves. */
#pragma once

#include "extsort/sorter.h"
#include "search/engine.h"

/* The most that a g or an estimate may be, so that b leaves an address two bits. */
#define SPW_BAE_COST_MAX ((spw_cost)1 << 59)
#define SPW_BAE_B_BITS 61

/* Where a search has got to: the same on every rank. Checkpoints store these in this order. */
/* clang-format off */
#define SPW_BAE_POSITION(X) \
    X(lower)          /* no solution costs less */ \
    X(upper)          /* the cost of `meeting`; SPW_DEAD_END until there is one */ \
    X(expanded[0]) X(expanded[1]) \
    X(expanded_mark)  /* of both sides, when `lower` last rose */ \
    X(top[0]) X(top[1]) /* the b of each side's latest layer */ \
    /* With marks. */ \
    X(is_joining) \
    X(seed_g)         /* the next depth whose closed states are to be read again */ \
    X(least_g)        /* of the present dive; 0 outside one */ \
    X(is_fleeting)    /* the growing layer is forgotten, a depth at a time */ \
    X(joined_g)       /* the next of its depths to be joined */ \
    X(whole_top)      /* the side's `top` before a dive or a fleeting layer */ \
    X(dives[0]) X(dives[1])   /* tried since a layer was last grown in full */ \
    X(dive_g[0]) X(dive_g[1]) /* the `least_g` of the latest */
/* clang-format on */

/* A state that both sides have reached. */
typedef struct {
    spw_cost g[2];
    uint64_t state[SPW_STATE_WORDS_MAX];
} spw_meeting;

typedef struct spw_bae_worker spw_bae_worker;

/* Side 0 grows from the start, and side 1 from the goal. */
typedef struct {
    const spw_search *search;
    const spw_domain *domain;
    spw_context context;
    spw_arena arena;
    spw_bae_worker *workers;
    bool by_marks; /* the domain's tuned path expands the records; otherwise they are just states */
    spw_sorter *sorter;
    spw_store *store;
    spw_buckets closed[2];

    spw_cost side; /* that is growing */
    spw_cost lower, upper, expanded[2], expanded_mark, top[2];
    spw_cost is_joining, seed_g, least_g, whole_top, dives[2], dive_g[2];
    spw_cost is_fleeting, joined_g;

    /* This rank's news for the others. Workers change the meeting under the sorter's lock. */
    spw_buckets closing[2];
    spw_cost best;
    spw_meeting meeting;
} spw_bae_search;

/* What the records of a bucket have in common. */
typedef struct {
    bool
        is_probe; /* they are not to be expanded, but sought among the other side's closed states */
    unsigned side;
    spw_cost b, g;
    uint32_t class;
    /* If this is not 0 they are closed already, and their b is lower by twice as much. Their moves
     * of this rise are now due. */
    unsigned rise;
} spw_bae_label;

/* In place of a rise: they are closed ones of this b, whose children are to be probes. */
#define SPW_JOINING 3

/* In the sorter's open buckets, where probes come first. */
static inline spw_address spw_bae_address(spw_bae_label label)
{
    spw_cost kind = 2 * !label.is_probe + label.side;
    return (spw_address){ kind << SPW_BAE_B_BITS | label.b, label.g,
                          (uint64_t)label.rise << 32 | label.class };
}

static inline spw_bae_label spw_bae_label_of(const spw_address *address)
{
    unsigned kind = (unsigned)(address->major >> SPW_BAE_B_BITS);
    return (spw_bae_label){ .is_probe = kind < 2,
                            .side = kind % 2,
                            .b = address->major & (spw_cost)spw_low_bits(SPW_BAE_B_BITS),
                            .g = address->minor,
                            .class = (uint32_t)address->class,
                            .rise = (unsigned)(address->class >> 32) };
}

/* In its side's closed buckets. With marks those are read by layers. Without, they are searched for
 * copies of a state, which have its h - h' on either side, but may have any g. */
static inline spw_address spw_bae_home(const spw_bae_search *search, spw_bae_label label)
{
    spw_cost lead = label.side ? 2 * label.g - label.b : label.b - 2 * label.g;
    return (spw_address){ search->by_marks ? label.b : SPW_BAE_COST_MAX + lead, label.g,
                          label.class };
}

/* For a state whose estimate to the goal is `h`, and to the start `h_back`. */
static inline spw_cost spw_bae_b(unsigned side, spw_cost g, spw_cost h, spw_cost h_back)
{
    return 2 * g + (side ? h_back - h : h - h_back);
}

/* ---- expand.c ---- */

spw_status spw_bae_make_workers(spw_bae_search *search, spw_error *err);
/* Collective. */
spw_status spw_bae_sweep(spw_bae_search *search, spw_error *err);
/* Finds the label and the record of a state that a side has reached at `g`. */
spw_status spw_bae_describe(const spw_bae_search *search, unsigned side, spw_cost g,
                            const uint64_t *state, spw_bae_label *label, uint64_t *record,
                            spw_error *err);

/* ---- layers.c ---- */

/* Moves the next stage out of the open buckets; or nothing, if it can raise `lower` to `upper`. */
spw_status spw_bae_choose(spw_bae_search *search, spw_error *err);
/* With marks: tells the meter how far the growing layer has got, and the notes what is proved. */
void spw_bae_show_layer(const spw_bae_search *search);

/* ---- reopen.c ---- */

/* Those of depth `g` whose moves may lead up into the growing layer. */
spw_status spw_bae_open_climbers(spw_bae_search *search, spw_cost g, spw_error *err);
/* Those whose moves may be the one from depth `g` of a path that costs `lower`. */
spw_status spw_bae_open_joiners(spw_bae_search *search, spw_cost g, spw_error *err);
/* The same for the depth of a fleeting layer that has just closed. */
spw_status spw_bae_join_latest(spw_bae_search *search, spw_error *err);

/* ---- trace.c ---- */

/* Collective. Finds the path through the meeting. */
spw_status spw_bae_trace(const spw_bae_search *search, spw_path *path, spw_error *err);
