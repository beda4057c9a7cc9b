#include "sdd/graph.h"

#include <errno.h>

/* Of nodes, and of edges. */
#define COUNT_MAX (UINT32_C(1) << 30)

bool spw_abstraction_fits(const spw_domain *domain, const spw_abstraction *abstraction)
{
    uint64_t keys = 1;
    for (size_t i = 0; i < abstraction->count; i++)
        if (__builtin_mul_overflow(keys, domain->feature_sizes[abstraction->features[i]], &keys))
            return false;
    return true;
}

static uint32_t size_of(const spw_graph *graph, size_t index)
{
    return graph->domain->feature_sizes[graph->abstraction.features[index]];
}

static uint32_t number_of(const spw_graph *graph, size_t index)
{
    return spw_feature_number(graph->domain, graph->abstraction.features[index]);
}

static uint32_t value_of(const spw_graph *graph, uint32_t node, size_t index)
{
    return (uint32_t)(graph->keys[node] / graph->strides[index] % size_of(graph, index));
}

/* ---- From states to nodes ---- */

static bool is_in_class(const spw_domain *domain, uint32_t feature)
{
    return feature == 0 && domain->class_holds_feature_0;
}

static spw_feature_field field_of(const spw_domain *domain, uint32_t feature)
{
    return domain->feature_fields ? domain->feature_fields[feature] : (spw_feature_field){ 0 };
}

static bool has_field(const spw_domain *domain, uint32_t feature)
{
    return field_of(domain, feature).width || is_in_class(domain, feature);
}

bool spw_graph_reads_fields(const spw_domain *domain)
{
    for (uint32_t feature = 0; feature < domain->feature_count; feature++)
        if (!has_field(domain, feature))
            return false;
    return true;
}

static void add_feature(const spw_graph *graph, size_t index, spw_state_view view, uint64_t *keys)
{
    uint32_t feature = graph->abstraction.features[index];
    spw_feature_field field = field_of(graph->domain, feature);
    uint64_t stride = graph->strides[index], mask = spw_low_bits(field.width);
    const uint64_t *word = view.states + (field.offset + view.mark_bits) / 64;
    unsigned shift = (field.offset + view.mark_bits) % 64;
    uint32_t size = size_of(graph, index);
    if (is_in_class(graph->domain, feature))
        for (size_t i = 0; i < view.count; i++)
            keys[i] += stride * (view.classes[i] < size ? view.classes[i] : view.classes[i] % size);
    else if (shift + field.width <= 64)
        for (size_t i = 0; i < view.count; i++, word += view.stride)
            keys[i] += stride * (word[0] >> shift & mask);
    else
        for (size_t i = 0; i < view.count; i++, word += view.stride)
            keys[i] += stride * ((word[0] >> shift | word[1] << (64 - shift)) & mask);
}

spw_status spw_graph_project(const spw_graph *graph, size_t worker, spw_state_view view,
                             uint32_t *values, uint64_t *keys, spw_error *err)
{
    const spw_domain *domain = graph->domain;
    memset(keys, 0, view.count * sizeof *keys);
    if (graph->has_fields) {
        for (size_t index = 0; index < graph->abstraction.count; index++)
            add_feature(graph, index, view, keys);
        return SPW_OK;
    }
    for (size_t i = 0; i < view.count; i++) {
        SPW_TRY(domain->features(domain, worker, view.states + i * view.stride, values, err));
        for (size_t index = 0; index < graph->abstraction.count; index++)
            keys[i] += graph->strides[index] * values[graph->abstraction.features[index]];
    }
    return SPW_OK;
}

bool spw_graph_fields_agree(const spw_graph *graph, spw_state_view view)
{
    uint64_t changes[SPW_STATE_WORDS_MAX], changed = 0;
    for (size_t w = 0, words = spw_state_words(graph->domain); w < words; w++) {
        uint64_t bits = 0;
        for (size_t i = 1; i < view.count; i++)
            bits |= view.states[i * view.stride + w] ^ view.states[w];
        changes[w] = bits;
    }
    spw_state_view summary = { changes, 0, 1, NULL, view.mark_bits };
    for (size_t index = 0; index < graph->abstraction.count && !changed; index++)
        if (!is_in_class(graph->domain, graph->abstraction.features[index]))
            add_feature(graph, index, summary, &changed);
    return !changed;
}

static uint32_t *slot_of(const spw_graph *graph, uint64_t key)
{
    size_t mask = graph->slot_count - 1, at = spw_mix(key) & mask;
    while (graph->slots[at] && graph->keys[graph->slots[at] - 1] != key)
        at = (at + 1) & mask;
    return &graph->slots[at];
}

uint32_t spw_graph_find(const spw_graph *graph, uint64_t key)
{
    return *slot_of(graph, key) - 1;
}

/* ---- Building ---- */

typedef struct {
    spw_graph *graph;
    spw_graph_limits limits;
    uint32_t source, values[SPW_ABSTRACTION_MAX];
    uint32_t *last_source; /* of each node, plus 1 */
    size_t edges;
    spw_status status;
    spw_error *err;
} builder;

static spw_status grow_slots(spw_graph *graph, spw_error *err)
{
    spw_arena_drop(&graph->arena, graph->slots);
    graph->slot_count = SPW_MAX(2 * graph->slot_count, 16);
    SPW_TRY(SPW_NEW(&graph->arena, graph->slots, graph->slot_count, err));
    for (uint32_t node = 0; node < graph->count; node++)
        *slot_of(graph, graph->keys[node]) = node + 1;
    return SPW_OK;
}

static spw_status intern(builder *build, uint64_t key, uint32_t *node)
{
    spw_graph *graph = build->graph;
    if (3 * graph->count >= 2 * graph->slot_count)
        SPW_TRY(grow_slots(graph, build->err));
    SPW_TRY(SPW_GROW(&graph->arena, build->last_source, graph->count + 1, build->err));
    uint32_t *slot = slot_of(graph, key);
    if (!*slot) {
        SPW_TRY(SPW_GROW(&graph->arena, graph->keys, graph->count + 1, build->err));
        graph->keys[graph->count++] = key;
        *slot = (uint32_t)graph->count;
    }
    *node = *slot - 1;
    return SPW_OK;
}

static bool is_too_large(const builder *build)
{
    const spw_graph *graph = build->graph;
    uint64_t bytes = (graph->slot_count + 2 * graph->count + 2 * build->edges) * sizeof(uint32_t) +
                     graph->count * (sizeof *graph->keys + build->limits.owner_bytes_per_node);
    return bytes > build->limits.bytes || build->edges >= COUNT_MAX;
}

static spw_status add_edge(builder *build, const uint32_t *values)
{
    spw_graph *graph = build->graph;
    uint64_t key = 0;
    for (size_t i = 0; i < graph->abstraction.count; i++) {
        if (values[i] >= size_of(graph, i))
            return spw_fail(build->err, SPW_EDOMAIN, "feature %u has the value %u, but the size %u",
                            number_of(graph, i), values[i], size_of(graph, i));
        key += graph->strides[i] * values[i];
    }
    uint32_t target;
    SPW_TRY(intern(build, key, &target));
    if (build->last_source[target] == build->source + 1)
        return SPW_OK;
    SPW_TRY(SPW_GROW(&graph->arena, graph->scopes.nodes, build->edges + 1, build->err));
    build->last_source[target] = build->source + 1;
    graph->scopes.nodes[build->edges++] = target;
    for (size_t i = 0; i < graph->abstraction.count; i++)
        graph->changes[i] += values[i] != build->values[i];
    return SPW_OK;
}

static void hear_move(void *listener, const uint32_t *values)
{
    builder *build = listener;
    if (build->status == SPW_OK && !is_too_large(build))
        build->status = add_edge(build, values);
}

/* Lists the scope of the node that has `build->values`. */
static spw_status visit(builder *build)
{
    spw_graph *graph = build->graph;
    spw_node_lists *scopes = &graph->scopes;
    const spw_abstraction *abstraction = &graph->abstraction;
    SPW_TRY(SPW_GROW(&graph->arena, scopes->first, build->source + 2, build->err));
    SPW_TRY(add_edge(build, build->values));
    if (abstraction->count)
        SPW_TRY(graph->domain->abstract_moves(graph->domain, abstraction->features, build->values,
                                              abstraction->count, hear_move, build, build->err));
    scopes->first[build->source + 1] = (uint32_t)build->edges;
    graph->largest_scope =
        SPW_MAX(graph->largest_scope, build->edges - scopes->first[build->source]);
    return build->status;
}

static spw_status read_start(builder *build)
{
    spw_graph *graph = build->graph;
    const spw_domain *domain = graph->domain;
    uint32_t *all;
    SPW_TRY(SPW_NEW(&graph->arena, all, domain->feature_count, build->err));
    SPW_TRY(domain->features(domain, 0, domain->start, all, build->err));
    for (size_t i = 0; i < graph->abstraction.count; i++)
        build->values[i] = all[graph->abstraction.features[i]];
    spw_arena_drop(&graph->arena, all);
    return SPW_OK;
}

static spw_status list_users(spw_graph *graph, size_t edges, spw_error *err)
{
    spw_node_lists *users = &graph->users;
    SPW_TRY(SPW_NEW(&graph->arena, users->first, graph->count + 1, err));
    SPW_TRY(SPW_NEW(&graph->arena, users->nodes, edges, err));
    for (size_t edge = 0; edge < edges; edge++)
        users->first[graph->scopes.nodes[edge]]++;
    for (size_t node = 0; node < graph->count; node++)
        users->first[node + 1] += users->first[node];
    for (uint32_t node = 0; node < graph->count; node++) {
        spw_node_list scope = spw_list_of(&graph->scopes, node);
        for (size_t i = 0; i < scope.count; i++)
            users->nodes[--users->first[scope.nodes[i]]] = node;
    }
    return SPW_OK;
}

static spw_status explore(builder *build, const spw_meter *meter)
{
    spw_graph *graph = build->graph;
    if (graph->abstraction.count)
        SPW_TRY(read_start(build));
    for (;;) {
        SPW_TRY(spw_meter_check(meter, build->err));
        SPW_TRY(visit(build));
        if (is_too_large(build))
            return SPW_OK;
        if (++build->source == graph->count)
            break;
        if (build->source >= build->limits.visits)
            return SPW_OK;
        for (size_t i = 0; i < graph->abstraction.count; i++)
            build->values[i] = value_of(graph, build->source, i);
    }
    graph->is_whole = true;
    return list_users(graph, build->edges, build->err);
}

spw_status spw_graph_build(const spw_context *context, const spw_domain *domain,
                           const spw_abstraction *abstraction, spw_graph_limits limits,
                           spw_graph *graph, spw_error *err)
{
    *graph = (spw_graph){ .domain = domain, .abstraction = *abstraction, .has_fields = true };
    graph->arena = (spw_arena){ .budget = context->budget, .what = "the abstract graph" };
    for (size_t i = 0; i < abstraction->count; i++) {
        uint32_t feature = abstraction->features[i];
        graph->has_fields &= has_field(domain, feature);
        graph->strides[i] = i ? graph->strides[i - 1] * size_of(graph, i - 1) : 1;
    }
    builder build = { .graph = graph, .limits = limits, .err = err };
    spw_status status = explore(&build, context->meter);
    spw_arena_drop(&graph->arena, build.last_source);
    return status;
}

void spw_graph_free(spw_graph *graph)
{
    spw_arena_free(&graph->arena);
    *graph = (spw_graph){ 0 };
}

/* ---- Drawing ---- */

spw_status spw_graph_draw(const spw_graph *graph, const char *path, spw_error *err)
{
    FILE *out = fopen(path, "we");
    if (!out)
        return spw_fail_errno(err, errno, "--abstract-graph %s", path);
    fputs("digraph n_blocks {\n", out);
    for (uint32_t node = 0; node < graph->count; node++) {
        fprintf(out, "  %u [label=\"", node);
        for (size_t i = 0; i < graph->abstraction.count; i++)
            fprintf(out, "%s%u=%u", i ? " " : "", number_of(graph, i), value_of(graph, node, i));
        fputs("\"];\n", out);
        spw_node_list scope = spw_list_of(&graph->scopes, node);
        for (size_t i = 1; i < scope.count; i++)
            fprintf(out, "  %u -> %u;\n", node, scope.nodes[i]);
    }
    fputs("}\n", out);
    bool failed = ferror(out);
    if (fclose(out) != 0 || failed)
        return spw_fail_errno(err, errno ? errno : EIO, "--abstract-graph %s", path);
    return SPW_OK;
}
