/* The batched interface between engines and domains: a graph, a start and one heuristic.
 *
 * A state is an unsigned integer of `state_bits` bits in 64-bit words, least significant first,
 * with the unused high bits zero. Equal words mean the same state. Sorted order puts the high bits
 * first, so a domain gains locality and compression by putting there what changes least.
 *
 * A state's h and class are functions of the state alone. The class is a small number that a batch
 * can share, so that the domain need not work it out again (tiles: the blank's cell). It is the
 * level in an acyclic domain, and 0 where it has no use.
 *
 * Callbacks run on several threads at once. `worker` is below the pool's size, and is there to pick
 * scratch space. */
#pragma once

#include <string.h>

#include "base/arena.h"

#define SPW_STATE_WORDS_MAX (SPW_STATE_SIZE_MAX / 8)

/* Engines pass no more states than this in one call. */
#define SPW_BATCH_MAX 256

/* The states to expand, with the h and class of each. None is a dead end. */
typedef struct {
    size_t count;
    const uint64_t *states;
    const spw_cost *h;
    const uint32_t *classes;
    /* The engine has no use for a child of parent i whose cost + h exceeds limit[i]. The domain may
     * leave it out, or not. SPW_DEAD_END asks for all. */
    const spw_cost *limit;
    /* Only the children's states are wanted. A domain whose heuristic is dear may then give 0 for
     * h and any class, and keep dead ends, if it can take such children back as parents. */
    bool skips_estimates;
    /* Optional: the cost of reaching each. Then a child of several of them is wanted only from one
     * that reaches it most cheaply. The domain may leave out the other copies, or not. */
    const spw_cost *g;
} spw_parents;

typedef struct {
    spw_cost cost;   /* of the move, up to SPW_COST_MAX */
    spw_cost h;      /* up to SPW_COST_MAX: a dead end is left out */
    uint32_t parent; /* its index in the batch */
    uint32_t move;   /* unique among that parent's moves */
    uint32_t class;
} spw_edge;

/* The engine's buffer for children, which it drains whenever it is full and after each call. */
typedef struct spw_children {
    size_t words, count, capacity;
    uint64_t *states;
    spw_edge *edges;
    void (*drain)(struct spw_children *children); /* consumes all; keeps any failure for later */
    void *engine;
} spw_children;

/* Adds a child, in any order, and returns where to write all of its words before the next call. */
static inline uint64_t *spw_child(spw_children *children, spw_edge edge)
{
    if (children->count == children->capacity) {
        children->drain(children);
        children->count = 0;
    }
    /* Copied whole, the edge would go through the stack, and each child would stall on it. */
    spw_edge *slot = &children->edges[children->count];
    slot->cost = edge.cost;
    slot->h = edge.h;
    slot->parent = edge.parent;
    slot->move = edge.move;
    slot->class = edge.class;
    return children->states + children->count++ * children->words;
}

/* Receives marked children that share a class. It keeps any failure for later. */
typedef struct spw_marked_sink {
    void (*put)(struct spw_marked_sink *sink, uint32_t class, const uint64_t *records,
                size_t count);
} spw_marked_sink;

/* The tuned path, for undirected unit-cost domains where every move changes h by exactly 1.
 *
 * A marked record is state << mark_bits | marks, in as few words as hold it. Mark m says that move
 * m leads to a parent. */
typedef struct {
    size_t count; /* any number */
    const uint64_t *records;
    spw_cost h;
    uint32_t class;
    bool uphill; /* play the unmarked moves that raise h, in place of those that lower it */
} spw_marked_batch;

/* The same for a bidirectional search, where every move also changes the estimate back to the start
 * by exactly 1. A move's rise counts 1 if it raises the estimate towards the end that is sought,
 * and 1 if it lowers the estimate towards the other. */
typedef struct {
    size_t count;
    const uint64_t *records;
    uint32_t class; /* as `evaluate_back` gives it; so are the children's */
    bool from_goal; /* the end that is sought is the start */
    unsigned rise;  /* play the unmarked moves that have this one */
} spw_paired_batch;

/* The bits of a state that hold one feature's value. They may straddle two words. */
typedef struct {
    uint32_t offset, width; /* a width of 0 is for a feature that the others imply */
} spw_feature_field;

static inline uint32_t spw_field_value(const uint64_t *state, spw_feature_field field)
{
    unsigned word = field.offset / 64, shift = field.offset % 64;
    uint64_t bits = state[word] >> shift;
    if (shift + field.width > 64)
        bits |= state[word + 1] << (64 - shift);
    return (uint32_t)(bits & ((UINT64_C(1) << field.width) - 1));
}

/* Flips the bits of `value` in the field that starts at bit `offset`. */
static inline void spw_field_flip(uint64_t *state, unsigned offset, uint64_t value)
{
    state[offset / 64] ^= value << offset % 64;
    uint64_t beyond = value >> 1 >> (63 - offset % 64);
    if (beyond)
        state[offset / 64 + 1] ^= beyond;
}

typedef void spw_emit_fn(void *listener, const uint32_t *values);

typedef struct spw_domain spw_domain;

struct spw_domain {
    const char *heuristic; /* the name that selects exactly this one again; never "auto" */
    unsigned state_bits;   /* at least 1 */
    unsigned properties;   /* SPW_UNDIRECTED and the rest, for this heuristic */
    const uint64_t *start;
    const uint64_t *goal; /* optional: the only one */
    bool is_backward;     /* it starts at the problem's goal, and its goal is the problem's start */
    spw_cost dearest_move; /* no move costs more; SPW_COST_MAX if unknown */
    spw_cost upper_bound;  /* some solution costs no more; SPW_DEAD_END if unknown */
    double state_count;    /* that can be reached from the start; 0 if unknown */

    /* After this many expansions a stronger heuristic is worth its tables; 0 if there is none. */
    uint64_t expansion_limit;
    unsigned rung;        /* of auto's ladder, if that is above the one that was asked for */
    bool suits_both_ends; /* the ladder has that rung for a bidirectional search too */
    /* How many expansions --algorithm auto should try in RAM; 0 leaves that to the policy. */
    uint64_t trial_length;
    /* A rank's layer of this many states costs more to keep than to find again, so auto leaves A*,
     * and bae forgets it if it can. 0 if there is no such number. */
    uint64_t states_worth_keeping;

    /* Gives each state's h, or SPW_DEAD_END, and its class, from nothing but the state. */
    spw_status (*evaluate)(const spw_domain *domain, size_t worker, const uint64_t *states,
                           size_t count, spw_cost *h, uint32_t *classes, spw_error *err);
    spw_status (*expand)(const spw_domain *domain, size_t worker, const spw_parents *parents,
                         spw_children *children, spw_error *err);
    /* Engines ask only of states whose h is 0; the checking wrapper asks of any. */
    spw_status (*is_goal)(const spw_domain *domain, size_t worker, const uint64_t *state,
                          bool *goal, spw_error *err);
    void (*close)(spw_domain *domain);

    /* Optional. Each child has just one mark: the move back to its parent. */
    unsigned mark_bits;
    void (*expand_marked)(const spw_domain *domain, size_t worker, const spw_marked_batch *batch,
                          spw_marked_sink *sink);
    uint32_t class_period; /* optional: classes with one remainder read the same table slices */
    const struct spw_device_code *device_code; /* optional: the same moves, for a device */

    /* Optional, in an undirected domain with a `goal`. Gives a consistent estimate of each state's
     * distance from the start. `classes` is NULL unless the caller uses `expand_paired`. */
    spw_status (*evaluate_back)(const spw_domain *domain, size_t worker, const uint64_t *states,
                                size_t count, spw_cost *h, uint32_t *classes, spw_error *err);
    void (*expand_paired)(const spw_domain *domain, size_t worker, const spw_paired_batch *batch,
                          spw_marked_sink *sink);

    /* Optional. Gives each state of `from` a lower bound, up to SPW_COST_MAX, on the cost of a path
     * from it to the one state `to`. */
    spw_status (*evaluate_between)(const spw_domain *domain, size_t worker, const uint64_t *from,
                                   size_t count, const uint64_t *to, spw_cost *h, spw_error *err);

    /* Optional, and as in spw_space. `abstract_moves` calls `emit` with each set of values. */
    size_t feature_count;
    const uint32_t *feature_sizes;
    const spw_feature_field *feature_fields; /* optional: lets an engine do without `features` */
    const uint32_t *feature_numbers;         /* optional: what users call each, if not its index */
    bool class_holds_feature_0;              /* modulo its size; every abstraction then has it */
    spw_status (*features)(const spw_domain *domain, size_t worker, const uint64_t *state,
                           uint32_t *values, spw_error *err);
    spw_status (*abstract_moves)(const spw_domain *domain, const uint32_t *variables,
                                 const uint32_t *values, size_t count, spw_emit_fn *emit,
                                 void *listener, spw_error *err);
};

static inline size_t spw_state_words(const spw_domain *domain)
{
    return (domain->state_bits + 63) / 64;
}

/* For a scoped variable, which may be NULL. */
static inline void spw_domain_close(spw_domain **domain)
{
    if (*domain)
        (*domain)->close(*domain);
}

/* Takes a domain out of a scoped variable, once nothing more can fail. */
static inline spw_status spw_domain_keep(spw_domain **scoped, spw_domain **kept)
{
    *kept = *scoped;
    *scoped = NULL;
    return SPW_OK;
}

/* The `is_goal` of a domain that has a `goal`. */
static inline spw_status spw_is_only_goal(const spw_domain *domain, size_t worker,
                                          const uint64_t *state, bool *goal, spw_error *err)
{
    (void)worker, (void)err;
    *goal = *state == *domain->goal &&
            memcmp(state, domain->goal, spw_state_words(domain) * sizeof *state) == 0;
    return SPW_OK;
}

/* The `features` of a domain whose `feature_fields` hold them all. */
static inline spw_status spw_read_fields(const spw_domain *domain, size_t worker,
                                         const uint64_t *state, uint32_t *values, spw_error *err)
{
    (void)worker, (void)err;
    for (size_t f = 0; f < domain->feature_count; f++)
        values[f] = spw_field_value(state, domain->feature_fields[f]);
    return SPW_OK;
}

static inline size_t spw_marked_words(const spw_domain *domain)
{
    return (domain->state_bits + domain->mark_bits + 63) / 64;
}

/* Between states and marked records, for a domain that has them. */
static inline void spw_mark(const spw_domain *domain, const uint64_t *state, uint64_t marks,
                            uint64_t *record)
{
    for (size_t w = 0; w < spw_marked_words(domain); w++) {
        uint64_t word = w < spw_state_words(domain) ? state[w] : 0;
        record[w] = word << domain->mark_bits | marks;
        marks = word >> (64 - domain->mark_bits);
    }
}

static inline void spw_unmark(const spw_domain *domain, const uint64_t *record, uint64_t *state)
{
    for (size_t w = 0; w < spw_state_words(domain); w++) {
        uint64_t above = w + 1 < spw_marked_words(domain) ? record[w + 1] : 0;
        state[w] = record[w] >> domain->mark_bits | above << (64 - domain->mark_bits);
    }
}

static inline bool spw_domain_has(const spw_domain *domain, unsigned properties)
{
    return (domain->properties & properties) == properties;
}
