/* The tuned path of a search by layers, for a domain that has `expand_marked`. A record marks the
 * moves to all its parents, and those are not played, so a child can only be a duplicate of another
 * child. */
#include "sdd/search.h"

bool spw_sdd_can_mark(const spw_domain *domain)
{
    return domain->expand_marked && spw_graph_reads_fields(domain) &&
           spw_marked_words(domain) == spw_state_words(domain);
}

void spw_sdd_group_parents(spw_sdd_bench *bench, size_t count)
{
    spw_groups *groups = &bench->groups;
    size_t words = bench->search->shape.words;
    for (uint64_t *records = bench->parents; count > 0; spw_groups_clear(groups)) {
        while (groups->records < count && spw_groups_have_room(groups))
            spw_groups_note(groups, records + groups->records * words, words,
                            SPW_MIN(count - groups->records, SPW_BATCH_MAX));
        spw_groups_arrange(groups, records, words, bench->grouped);
        memcpy(records, bench->grouped, groups->records * words * sizeof *records);
        records += groups->records * words;
        count -= groups->records;
    }
}

typedef struct {
    spw_marked_sink sink;
    spw_sdd_bench *bench;
    spw_cost g, h; /* of the children */
    spw_status status;
    spw_error *err;
} player;

static spw_status seek_goal(const player *play, const uint64_t *children, size_t count)
{
    const spw_domain *domain = play->bench->search->domain;
    for (size_t i = 0; i < count; i++) {
        uint64_t state[SPW_STATE_WORDS_MAX];
        bool is_goal;
        spw_unmark(domain, children + i * spw_marked_words(domain), state);
        SPW_TRY(spw_sdd_offer_goal(play->bench, state, play->g, play->g, &is_goal, play->err));
    }
    return SPW_OK;
}

SPW_SPECIALISED void label(size_t words, uint64_t payload, const uint64_t *children, size_t count,
                           uint64_t *records)
{
    for (size_t i = 0; i < count; i++, records += 1 + words) {
        records[0] = payload;
        spw_copy_words(records + 1, children + i * words, words);
    }
}

static spw_status stage_children(const player *play, uint32_t class, const uint64_t *children,
                                 size_t count)
{
    spw_sdd_bench *bench = play->bench;
    const spw_sdd_search *search = bench->search;
    size_t words = spw_words_of_state(search->shape);
    uint64_t payload = spw_payload_of(search->shape, play->g, play->h, class);
    spw_count(&bench->counters->generated, count);
    if (play->h == 0 && !search->search->enumeration)
        SPW_TRY(seek_goal(play, children, count));
    for (size_t piece; count > 0; count -= piece, children += piece * words) {
        uint64_t *records;
        uint32_t classes[SPW_BATCH_MAX];
        piece = SPW_MIN(count, search->batch);
        SPW_TRY(spw_stage_reserve(bench, &records, play->err));
        if (words == 1)
            label(1, payload, children, piece, records);
        else
            label(words, payload, children, piece, records);
        for (size_t i = 0; i < piece; i++)
            classes[i] = class;
        SPW_TRY(spw_stage_commit(bench, classes, piece, play->err));
    }
    return SPW_OK;
}

static void put(spw_marked_sink *sink, uint32_t class, const uint64_t *children, size_t count)
{
    player *play = (player *)sink;
    if (play->status == SPW_OK)
        play->status = stage_children(play, class, children, count);
}

/* Children beyond the bound are taken to exist, which is cheaper than to look for them. */
static void play_if_wanted(player *play, const spw_marked_batch *batch)
{
    spw_sdd_bench *bench = play->bench;
    const spw_sdd_search *search = bench->search;
    play->h = batch->uphill ? batch->h + 1 : batch->h - 1;
    spw_cost f = play->g + play->h;
    if (f > search->bound || f >= search->incumbent)
        bench->least_pruned = SPW_MIN(bench->least_pruned, f);
    else if (f == search->bound || !search->has_fringe)
        search->domain->expand_marked(search->domain, bench->worker, batch, &play->sink);
}

spw_status spw_sdd_play_marked(spw_sdd_bench *bench, size_t count, spw_error *err)
{
    player play = { { put }, bench, bench->turn.band + 1, .err = err };
    bench->is_informed = true;
    for (size_t first = 0, end = 0; first < count && play.status == SPW_OK; first = end) {
        spw_marked_batch batch = { .records = bench->states + first * bench->children.words,
                                   .h = bench->h[first],
                                   .class = bench->classes[first] };
        while (end < count && bench->h[end] == batch.h && bench->classes[end] == batch.class)
            end++;
        batch.count = end - first;
        play_if_wanted(&play, &batch);
        batch.uphill = true;
        play_if_wanted(&play, &batch);
    }
    return play.status;
}
