#include "search/transpositions.h"

#define SHARDS_MAX 64
#define SHARD_BYTES_MIN (64 * SPW_KIB)

spw_status spw_transpositions_init(spw_transpositions *table, spw_arena *arena, uint64_t bytes,
                                   size_t words, spw_error *err)
{
    size_t count = SPW_MIN(bytes / SHARD_BYTES_MIN, SHARDS_MAX);
    SPW_TRY(SPW_NEW(arena, table->shards, count, err));
    table->shard_count = count;
    table->words = words;
    for (spw_table_shard *shard = table->shards; shard < table->shards + count; shard++) {
        pthread_mutex_init(&shard->lock, NULL);
        spw_budget_share(&shard->share, arena->budget, bytes / count);
        shard->nodes = (spw_nodes){ .budget = &shard->share, .words = words };
    }
    return SPW_OK;
}

void spw_transpositions_free(spw_transpositions *table)
{
    for (size_t i = 0; i < table->shard_count; i++) {
        spw_nodes_free(&table->shards[i].nodes);
        pthread_mutex_destroy(&table->shards[i].lock);
    }
}

static bool admit(spw_nodes *nodes, uint32_t hash, const uint64_t *state, uint64_t g,
                  uint32_t iteration)
{
    /* A full shard starts afresh, since a depth-first search has most use for the latest states. */
    spw_error full;
    if (spw_nodes_reserve(nodes, 1, &full) != SPW_OK) {
        spw_nodes_free(nodes);
        return true;
    }
    size_t words = nodes->words;
    spw_node_slot *slot = spw_nodes_find(nodes, spw_nodes_home(nodes, hash), hash, state, words);
    bool is_known = slot->id != 0;
    spw_node *node = is_known ? spw_node_at(nodes, slot->id, words)
                              : spw_nodes_add(nodes, slot, hash, state, words);
    if (is_known && (node->g < g || (node->g == g && node->parent == iteration)))
        return false;
    node->g = g & INT64_MAX;
    node->parent = iteration;
    return true;
}

bool spw_transpositions_admit(spw_transpositions *table, const uint64_t *state, uint64_t g,
                              uint32_t iteration)
{
    if (!table->shard_count)
        return true;
    uint32_t hash = spw_node_hash(state, table->words);
    spw_table_shard *shard = &table->shards[hash % table->shard_count];
    pthread_mutex_lock(&shard->lock);
    bool admitted = admit(&shard->nodes, hash, state, g, iteration);
    pthread_mutex_unlock(&shard->lock);
    return admitted;
}
