#include "domains/sas/match.h"

#define SET_SIZE (64 * SPW_SAS_SET_WORDS)
#define SIEVE_BYTES_MAX SPW_MIB
#define LEAF_SIZE 4
#define DEPTH_MAX 8

/* The conditions that begin with the facts on the way here. Some are tested here in full, and the
 * rest are reached through forks, by their next fact. */
typedef struct spw_sas_node {
    uint32_t value;
    spw_sas_range tested, forks;
} node;

typedef struct spw_sas_fork {
    spw_sas_field field;
    spw_sas_range children; /* sorted by value */
} fork_on;

/* ---- The sieve ---- */

static uint8_t byte_of(uint64_t word, size_t index)
{
    uint8_t bytes[sizeof word];
    memcpy(bytes, &word, sizeof word);
    return bytes[index % sizeof word];
}

/* Lists the bytes that any clause tests. The first is always there, so that there is one. */
static spw_status find_tested_bytes(spw_sas_matcher *matcher, spw_arena *arena, size_t words,
                                    spw_error *err)
{
    uint64_t *masks;
    SPW_TRY(SPW_NEW(arena, masks, words, err));
    SPW_TRY(SPW_NEW(arena, matcher->tested_bytes, 8 * words, err));
    for (size_t c = 0; c < matcher->clauses.count; c++)
        masks[matcher->clauses.items[c].word] |= matcher->clauses.items[c].mask;
    for (uint32_t byte = 0; byte < 8 * words; byte++)
        if (byte == 0 || byte_of(masks[byte / 8], byte))
            matcher->tested_bytes[matcher->tested_count++] = byte;
    return SPW_OK;
}

static void sieve_condition(spw_sas_matcher *matcher, size_t condition)
{
    spw_sas_set *sets = matcher->sets + condition / SET_SIZE * matcher->tested_count * 256;
    for (size_t b = 0; b < matcher->tested_count; b++, sets += 256) {
        uint32_t byte = matcher->tested_bytes[b];
        spw_sas_clause clause = { 0 };
        SPW_SAS_EACH (c, matcher->tests[condition])
            if (matcher->clauses.items[c].word == byte / 8)
                clause = matcher->clauses.items[c];
        uint8_t mask = byte_of(clause.mask, byte), bits = byte_of(clause.bits, byte);
        for (unsigned value = 0; value < 256; value++)
            sets[value].words[condition % SET_SIZE / 64] |= (uint64_t)((value & mask) == bits)
                                                            << condition % 64;
    }
}

/* ---- The tree ---- */

typedef struct {
    spw_sas_matcher *matcher;
    const spw_sas_layout *layout;
    const spw_sas_fact *facts;
    const spw_sas_range *conditions;
    uint32_t node_count, fork_count;
} builder;

static int compare_conditions(const void *left, const void *right, void *context)
{
    const builder *b = context;
    uint32_t left_number = *(const uint32_t *)left, right_number = *(const uint32_t *)right;
    spw_sas_range x = b->conditions[left_number], y = b->conditions[right_number];
    for (; x.first < x.end && y.first < y.end; x.first++, y.first++) {
        int order = spw_sas_compare_facts(&b->facts[x.first], &b->facts[y.first]);
        if (order)
            return order;
    }
    if (x.first < x.end || y.first < y.end)
        return x.first < x.end ? 1 : -1;
    return left_number < right_number ? -1 : 1;
}

static const spw_sas_fact *fact_at(const builder *b, uint32_t place, uint32_t depth)
{
    spw_sas_range condition = b->conditions[b->matcher->order[place]];
    return depth < spw_sas_length(condition) ? &b->facts[condition.first + depth] : NULL;
}

/* Moves the conditions of `parent` that have a fact at `depth` into new children. */
static void split(builder *b, node *parent, uint32_t depth)
{
    spw_sas_matcher *matcher = b->matcher;
    spw_sas_range all = parent->tested;
    const spw_sas_fact *last = NULL;
    parent->tested.end = all.first;
    parent->forks.first = b->fork_count;
    SPW_SAS_EACH (place, all) {
        const spw_sas_fact *fact = fact_at(b, place, depth);
        if (!fact) {
            parent->tested.end++;
            continue;
        }
        if (!last || last->variable != fact->variable)
            matcher->forks[b->fork_count++] =
                (fork_on){ b->layout->fields[fact->variable], { .first = b->node_count } };
        if (!last || spw_sas_compare_facts(last, fact) != 0)
            matcher->nodes[b->node_count++] = (node){ fact->value, .tested.first = place };
        matcher->forks[b->fork_count - 1].children.end = b->node_count;
        matcher->nodes[b->node_count - 1].tested.end = place + 1;
        last = fact;
    }
    parent->forks.end = b->fork_count;
}

static spw_status build_tree(builder *b, spw_arena *arena, spw_error *err)
{
    spw_sas_matcher *matcher = b->matcher;
    size_t most_nodes = 1;
    for (size_t c = 0; c < matcher->count; c++)
        most_nodes += SPW_MIN(spw_sas_length(b->conditions[c]), DEPTH_MAX);
    SPW_TRY(SPW_NEW(arena, matcher->order, matcher->count, err));
    SPW_TRY(SPW_NEW(arena, matcher->nodes, most_nodes, err));
    SPW_TRY(SPW_NEW(arena, matcher->forks, most_nodes, err));
    for (uint32_t c = 0; c < matcher->count; c++)
        matcher->order[c] = c;
    SPW_TRY(spw_sas_sort(arena, matcher->order, matcher->count, sizeof *matcher->order,
                         compare_conditions, b, err));

    matcher->nodes[b->node_count++].tested.end = (uint32_t)matcher->count;
    for (uint32_t depth = 0, next = 0; depth < DEPTH_MAX; depth++)
        for (uint32_t level_end = b->node_count; next < level_end; next++)
            if (spw_sas_length(matcher->nodes[next].tested) > LEAF_SIZE)
                split(b, &matcher->nodes[next], depth);
    return SPW_OK;
}

spw_sas_hit *spw_sas_match_tree(const spw_sas_matcher *matcher, const node *at,
                                const uint64_t *state, uint32_t tag, spw_sas_hit *hits)
{
    SPW_SAS_EACH (place, at->tested) {
        uint32_t condition = matcher->order[place];
        if (spw_sas_passes(&matcher->clauses, matcher->tests[condition], state))
            *hits++ = (spw_sas_hit){ 1, condition, tag };
    }
    SPW_SAS_EACH (f, at->forks) {
        const fork_on *fork = &matcher->forks[f];
        uint32_t value = spw_sas_get(state, fork->field);
        const node *child = &matcher->nodes[fork->children.first];
        for (uint32_t left = spw_sas_length(fork->children); left > 1; left -= left / 2)
            child += child[left / 2].value <= value ? left / 2 : 0;
        if (child->value == value)
            hits = spw_sas_match_tree(matcher, child, state, tag, hits);
    }
    return hits;
}

spw_status spw_sas_matcher_build(spw_arena *arena, const spw_sas_layout *layout,
                                 const spw_sas_fact *facts, const spw_sas_range *conditions,
                                 size_t count, spw_sas_matcher *matcher, spw_error *err)
{
    *matcher = (spw_sas_matcher){ .count = count, .groups = spw_div_up(count, SET_SIZE) };
    size_t room = 0;
    for (size_t c = 0; c < count; c++)
        room += SPW_MIN(spw_sas_length(conditions[c]), layout->full_words);
    SPW_TRY(SPW_NEW(arena, matcher->clauses.items, 2 * room, err));
    SPW_TRY(SPW_NEW(arena, matcher->tests, count, err));
    for (size_t c = 0; c < count; c++)
        matcher->tests[c] = spw_sas_add_test(&matcher->clauses, layout, facts, conditions[c]);

    SPW_TRY(find_tested_bytes(matcher, arena, layout->full_words, err));
    size_t sets = matcher->groups * matcher->tested_count * 256;
    if (sets * sizeof *matcher->sets > SIEVE_BYTES_MAX)
        return build_tree(&(builder){ matcher, layout, facts, conditions, 0, 0 }, arena, err);
    SPW_TRY(SPW_NEW(arena, matcher->sets, sets, err));
    for (size_t c = 0; c < count; c++)
        sieve_condition(matcher, c);
    return SPW_OK;
}
