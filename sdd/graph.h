/* The abstract graph: a node for each set of values that some features can reach from the start's.
 * A node's key is its values as one number, in which the first feature counts least. */
#pragma once

#include "base/arena.h"
#include "model/context.h"
#include "model/domain.h"

#define SPW_ABSTRACTION_MAX 40
#define SPW_NO_NODE UINT32_MAX

typedef struct {
    size_t count;
    uint32_t features[SPW_ABSTRACTION_MAX];
} spw_abstraction;

/* Node n's list is nodes[first[n]] up to nodes[first[n + 1]]. */
typedef struct {
    uint32_t *first, *nodes;
} spw_node_lists;

typedef struct {
    const uint32_t *nodes;
    size_t count;
} spw_node_list;

typedef struct {
    const spw_domain *domain;
    spw_arena arena;
    spw_abstraction abstraction;
    uint64_t strides[SPW_ABSTRACTION_MAX];
    bool has_fields; /* or the class, for every feature */

    bool is_whole; /* or else a limit cut it short, and it has only these figures: */
    size_t count, largest_scope;
    uint64_t changes[SPW_ABSTRACTION_MAX]; /* the edges that change each feature */

    uint64_t *keys;
    uint32_t *slots; /* a hash table of nodes, plus 1 */
    size_t slot_count;
    spw_node_lists scopes; /* each node, and then its successors */
    spw_node_lists users;  /* the nodes in whose scope each one is */
} spw_graph;

typedef struct {
    uint64_t visits; /* nodes whose successors are listed */
    uint64_t bytes, owner_bytes_per_node;
} spw_graph_limits;

#define SPW_NO_GRAPH_LIMITS ((spw_graph_limits){ UINT64_MAX, UINT64_MAX, 0 })

static inline uint32_t spw_feature_number(const spw_domain *domain, uint32_t feature)
{
    return domain->feature_numbers ? domain->feature_numbers[feature] : feature;
}

/* Whether keys fit a word. */
bool spw_abstraction_fits(const spw_domain *domain, const spw_abstraction *abstraction);

/* Free the graph after a failure too. */
spw_status spw_graph_build(const spw_context *context, const spw_domain *domain,
                           const spw_abstraction *abstraction, spw_graph_limits limits,
                           spw_graph *graph, spw_error *err);
void spw_graph_free(spw_graph *graph);

/* SPW_NO_NODE if no node has the key. */
uint32_t spw_graph_find(const spw_graph *graph, uint64_t key);

static inline spw_node_list spw_list_of(const spw_node_lists *lists, uint32_t node)
{
    return (spw_node_list){ lists->nodes + lists->first[node],
                            lists->first[node + 1] - lists->first[node] };
}

typedef struct {
    const uint64_t *states;
    size_t stride, count; /* in words from one state to the next */
    const uint32_t *classes;
    unsigned mark_bits; /* below each state; only if spw_graph_reads_fields */
} spw_state_view;

/* Whether any abstraction can do without the domain's `features`. */
bool spw_graph_reads_fields(const spw_domain *domain);

/* Gives each state's key. `values` has room for all of the domain's features. */
spw_status spw_graph_project(const spw_graph *graph, size_t worker, spw_state_view view,
                             uint32_t *values, uint64_t *keys, spw_error *err);

/* Whether states of one class all have the same key. Only if spw_graph_reads_fields. */
bool spw_graph_fields_agree(const spw_graph *graph, spw_state_view view);

/* Writes the graph in Graphviz's language. */
spw_status spw_graph_draw(const spw_graph *graph, const char *path, spw_error *err);
