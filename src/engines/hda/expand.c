/* Turns a slice of the batch into messages in the outbox. A goal is noticed as it is generated. */
#include "engines/hda/search.h"

#define CHILDREN_MAX 256
#define CHILD_WORDS_MAX 1024
#define PARENT_WORDS_MAX 2048
/* A slice is sized to give about this many words of messages, which stay in the cache. */
#define OUTBOX_WORDS 4096
#define CLASS_DIGIT_BITS 10
/* Of closed records, by eight parents. */
#define READS_EARNED 16
#define READS_EARNED_MARKED 2

typedef struct {
    spw_marked_sink sink; /* first, so that it leads back here */
    spw_hda_worker *w;
    spw_status status; /* the first failure in taking children */
    spw_error *err;

    /* The parents. */
    size_t count;
    uint64_t states[PARENT_WORDS_MAX], g[SPW_BATCH_MAX];
    uint32_t hashes[SPW_BATCH_MAX];

    uint64_t child_f, child_h; /* on the tuned path; otherwise `child_h` is 0 */
    uint64_t colour, least_f;  /* of the messages */
} expansion;

static size_t item_words(const spw_hda_search *hda)
{
    return hda->words + 2;
}

/* Room for `count` more items, or NULL after a failure. */
static uint64_t *extend(expansion *e, size_t count)
{
    spw_outbox *outbox = &e->w->outbox;
    size_t words = item_words(e->w->hda);
    if (e->status == SPW_OK && outbox->count + count > outbox->capacity)
        e->status =
            spw_reserve(e->w->hda->budget, &outbox->items, &outbox->capacity, outbox->count + count,
                        words * sizeof(uint64_t), "the children of a batch", e->err);
    return e->status == SPW_OK ? outbox->items + outbox->count * words : NULL;
}

/* ---- The general path ---- */

SPW_SPECIALISED void take_children(expansion *e, const spw_children *children, size_t words)
{
    spw_hda_search *hda = e->w->hda;
    uint64_t *first = extend(e, children->count), *item = first, ceiling = spw_hda_ceiling(hda);
    bool needs_clue = !spw_domain_has(hda->domain, SPW_UNDIRECTED);
    size_t bytes = spw_div_up(hda->domain->state_bits, 8), kept = 0;
    uint64_t colour = e->colour, least_f = e->least_f;
    for (size_t i = 0; first && i < children->count; i++) {
        const spw_edge *edge = &children->edges[i];
        const uint64_t *state = children->states + i * words;
        uint64_t f = e->g[edge->parent] + edge->cost + edge->h;
        if (f >= ceiling) {
            if (f > SPW_COST_MAX)
                hda->has_overflowed = true;
            continue;
        }
        item[0] = spw_payload(f);
        if (needs_clue)
            item[0] |= spw_clue(item[0], state, e->states + edge->parent * words,
                                e->hashes[edge->parent], bytes);
        memcpy(item + 1, state, words * sizeof *state);
        item[words + 1] = (uint64_t)edge->h << 1 | colour;
        item[words + 2] = edge->parent;
        item += words + 3;
        kept++;
        least_f = SPW_MIN(least_f, f);
    }
    e->least_f = least_f;
    e->w->outbox.count += kept;
}

static void drain(spw_children *children)
{
    expansion *e = children->engine;
    spw_count(&e->w->counters->generated, children->count);
    if (children->words == 1)
        take_children(e, children, 1);
    else
        take_children(e, children, children->words);
}

static spw_status expand(expansion *e, const uint64_t *records)
{
    spw_hda_worker *w = e->w;
    const spw_hda_search *hda = w->hda;
    const spw_domain *domain = hda->domain;
    size_t words = spw_state_words(domain), count = 0;
    size_t capacity = SPW_MIN(CHILDREN_MAX, CHILD_WORDS_MAX / words);
    uint64_t ceiling = spw_hda_ceiling(hda);
    for (size_t i = 0; i < e->count; i++, records += hda->words) {
        for (size_t word = 0; word < words; word++)
            e->states[count * words + word] = records[1 + word];
        e->g[count] = spw_payload_f(records[0]);
        count += e->g[count] < ceiling;
    }
    if ((e->count = count) == 0)
        return SPW_OK;

    spw_cost h[SPW_BATCH_MAX], limit[SPW_BATCH_MAX];
    uint32_t classes[SPW_BATCH_MAX];
    SPW_TRY(domain->evaluate(domain, w->index, e->states, count, h, classes, e->err));
    for (size_t i = 0; i < count; i++) {
        if ((uint64_t)h[i] > e->g[i])
            return spw_fail(e->err, SPW_EDOMAIN, "the heuristic gave one state two values");
        e->g[i] -= h[i];
        limit[i] = ceiling > SPW_COST_MAX ? SPW_DEAD_END : (spw_cost)(ceiling - 1 - e->g[i]);
        e->hashes[i] = spw_node_hash(e->states + i * words, words);
    }
    spw_count(&w->counters->expanded, count);

    uint64_t states[CHILD_WORDS_MAX];
    spw_edge edges[CHILDREN_MAX];
    spw_parents parents = { count, e->states, h, classes, limit };
    spw_children children = { .words = words,
                              .capacity = capacity,
                              .states = states,
                              .edges = edges,
                              .drain = drain,
                              .engine = e };
    SPW_TRY(domain->expand(domain, w->index, &parents, &children, e->err));
    if (children.count)
        drain(&children);
    return e->status;
}

/* ---- The tuned path ---- */

static uint32_t class_of(const spw_hda_search *hda, const uint64_t *record)
{
    return (uint32_t)record[0] >> hda->domain->mark_bits;
}

/* `marked` is the domain's form of a node, with the state above the marks in `wide` words. */
SPW_SPECIALISED void unmark(const uint64_t *marked, size_t count, uint64_t *item, size_t words,
                            size_t wide, unsigned bits, uint64_t payload, uint64_t trailer)
{
    for (size_t i = 0; i < count; i++, marked += wide, item += words + 3) {
        item[0] = payload | (marked[0] & spw_low_bits(bits));
        for (size_t word = 0; word < words; word++)
            item[1 + word] =
                marked[word] >> bits | (word + 1 < wide ? marked[word + 1] << (64 - bits) : 0);
        item[words + 1] = trailer;
    }
}

static void put_marked(spw_marked_sink *sink, uint32_t class, const uint64_t *marked, size_t count)
{
    expansion *e = (expansion *)sink;
    const spw_domain *domain = e->w->hda->domain;
    uint64_t tag = (uint64_t) class << domain->mark_bits, payload = spw_payload(e->child_f);
    if (tag > UINT32_MAX || spw_tag_bits(payload) < SPW_TAG_BITS)
        e->status = spw_fail(e->err, SPW_EUNSUPPORTED, "hda has no room for this cost or class");
    uint64_t *item = extend(e, count);
    if (!item)
        return;
    size_t words = spw_state_words(domain), wide = spw_marked_words(domain);
    uint64_t trailer = e->child_h << 1 | e->colour;
    if (wide == 1)
        unmark(marked, count, item, 1, 1, domain->mark_bits, payload | tag, trailer);
    else
        unmark(marked, count, item, words, wide, domain->mark_bits, payload | tag, trailer);
    e->w->outbox.count += count;
    spw_count(&e->w->counters->generated, count);
}

static spw_status expand_marked(expansion *e, const uint64_t *records)
{
    spw_hda_worker *w = e->w;
    const spw_hda_search *hda = w->hda;
    const spw_domain *domain = hda->domain;
    unsigned bits = domain->mark_bits;
    size_t words = hda->words, wide = spw_marked_words(domain);
    for (size_t i = 0; i < e->count; i++) {
        const uint64_t *record = records + i * words;
        uint64_t carry = record[0] & spw_low_bits(bits);
        for (size_t word = 0; word < wide; word++) {
            uint64_t state = word + 1 < words ? record[word + 1] : 0;
            e->states[i * wide + word] = state << bits | carry;
            carry = state >> (64 - bits);
        }
    }

    spw_marked_batch batch = { .h = w->batch.address.minor,
                               .uphill = w->batch.address.class == SPW_UPHILL };
    e->sink.put = put_marked;
    e->least_f = e->child_f = w->batch.address.major;
    e->child_h = batch.h + (batch.uphill ? 1 : -1);
    for (size_t first = 0, end; first < e->count; first = end) {
        batch.class = class_of(hda, records + first * words);
        for (end = first + 1;
             end < e->count && class_of(hda, records + end * words) == batch.class;)
            end++;
        batch.records = e->states + first * wide;
        batch.count = end - first;
        domain->expand_marked(domain, w->index, &batch, &e->sink);
    }
    spw_count(&w->counters->expanded, batch.uphill ? 0 : e->count);
    return e->status;
}

/* A stable counting sort by the digit of the tag at `shift`. Returns the OR of all the tags. */
SPW_SPECIALISED uint32_t sort_by_digit(uint64_t *records, uint64_t *copy, size_t count,
                                       unsigned shift, size_t words)
{
    uint32_t starts[(1 << CLASS_DIGIT_BITS) + 1] = { 0 }, tags = 0;
    uint32_t mask = (1 << CLASS_DIGIT_BITS) - 1;
    for (size_t i = 0; i < count * words; i += words) {
        memcpy(copy + i, records + i, words * sizeof *copy);
        tags |= (uint32_t)copy[i];
        starts[((uint32_t)copy[i] >> shift & mask) + 1]++;
    }
    for (size_t digit = 1; digit <= mask; digit++)
        starts[digit] += starts[digit - 1];
    for (size_t i = 0; i < count * words; i += words)
        memcpy(records + starts[(uint32_t)copy[i] >> shift & mask]++ * words, copy + i,
               words * sizeof *copy);
    return tags;
}

void spw_hda_group_batch(spw_hda_worker *w)
{
    const spw_batch *batch = &w->batch;
    size_t words = w->hda->words;
    unsigned shift = w->hda->domain->mark_bits;
    for (uint64_t tags = UINT32_MAX; tags >> shift; shift += CLASS_DIGIT_BITS)
        tags = words == 2
                   ? sort_by_digit(batch->records, w->buffers[0], batch->count, shift, 2)
                   : sort_by_digit(batch->records, w->buffers[0], batch->count, shift, words);
}

/* ---- Addressing the outbox ---- */

static spw_status test_goals(spw_hda_worker *w, spw_error *err)
{
    spw_hda_search *hda = w->hda;
    size_t words = hda->words, stride = item_words(hda);
    for (size_t i = 0; i < w->outbox.count; i++) {
        const uint64_t *item = w->outbox.items + i * stride;
        if (item[words] >> 1 != 0 || spw_payload_f(item[0]) >= spw_hda_ceiling(hda))
            continue;
        bool goal;
        SPW_TRY(hda->domain->is_goal(hda->domain, w->index, item + 1, &goal, err));
        if (goal) {
            w->has_goal = true;
            memcpy(w->goal, item, words * sizeof *item);
            spw_hda_lower_ceiling(hda, spw_payload_f(item[0]));
        }
    }
    return SPW_OK;
}

/* `parents` may be NULL. */
static spw_status address_outbox(const expansion *e, const uint64_t *parents)
{
    spw_hda_worker *w = e->w;
    const spw_hda_search *hda = w->hda;
    spw_outbox *outbox = &w->outbox;
    size_t stride = item_words(hda), ranks = hda->comm->ranks, workers = hda->worker_count;
    if (outbox->count == 0 || spw_hda_is_alone(hda))
        return SPW_OK;
    uint64_t *codes = outbox->items + hda->words + 1;
    spw_hash_batch batch = { outbox->items + 1, stride, outbox->count, parents, e->count, codes };
    SPW_TRY(spw_hash_codes(&hda->hash, w->index, &batch, e->err));
    size_t own = 0, self = w->address;
    for (size_t i = 0, end = batch.count * stride; i < end; i += stride) {
        codes[i] = spw_code_owner(codes[i], ranks, workers);
        own += codes[i] == self;
    }
    w->tally.sent[e->colour] += batch.count;
    w->least_sent = SPW_MIN(w->least_sent, e->least_f);
    spw_count(&w->counters->states_sent, batch.count - own);
    return SPW_OK;
}

static spw_status forward(expansion *e, const uint64_t *records, uint64_t h)
{
    size_t words = e->w->hda->words;
    uint64_t *item = extend(e, e->count);
    if (!item)
        return e->status;
    for (size_t i = 0; i < e->count; i++, item += words + 2) {
        memcpy(item, records + i * words, words * sizeof *item);
        item[words] = h << 1 | e->colour;
        e->least_f = SPW_MIN(e->least_f, spw_payload_f(item[0]));
    }
    e->w->outbox.count += e->count;
    return SPW_OK;
}

spw_status spw_hda_seed(spw_hda_worker *w, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    const spw_domain *domain = hda->domain;
    spw_cost h;
    uint32_t class;
    SPW_TRY(domain->evaluate(domain, w->index, domain->start, 1, &h, &class, err));
    if ((uint64_t)h >= spw_hda_ceiling(hda))
        return SPW_OK;
    uint64_t record[SPW_RECORD_WORDS_MAX];
    record[0] = spw_payload(h) | (hda->is_marked ? (uint64_t) class << domain->mark_bits : 0);
    memcpy(record + 1, domain->start, (hda->words - 1) * sizeof *record);
    expansion e = { .w = w, .err = err, .count = 1, .least_f = SPW_NO_F };
    SPW_TRY(forward(&e, record, h));
    SPW_TRY(test_goals(w, err));
    return address_outbox(&e, NULL);
}

spw_status spw_hda_step_batch(spw_hda_worker *w, spw_error *err)
{
    const spw_hda_search *hda = w->hda;
    spw_batch *batch = &w->batch;
    size_t most = SPW_MIN(PARENT_WORDS_MAX / hda->words, hda->is_marked ? SIZE_MAX : SPW_BATCH_MAX);
    expansion e; /* too large to clear */
    e.w = w;
    e.status = SPW_OK;
    e.err = err;
    e.child_h = 0;
    e.colour = w->order & SPW_ORDER_COLOUR;
    e.least_f = SPW_NO_F;
    e.count = SPW_MIN(w->slice, batch->count);
    batch->count -= e.count;
    w->read_credit +=
        spw_div_up((hda->is_marked ? READS_EARNED_MARKED : READS_EARNED) * e.count, 8);
    const uint64_t *records = batch->records + batch->count * hda->words;
    if (batch->address.class == SPW_STRAY) {
        SPW_TRY(forward(&e, records, batch->address.minor));
        return address_outbox(&e, NULL);
    }

    bool was_full = e.count == w->slice;
    SPW_TRY(hda->is_marked ? expand_marked(&e, records) : expand(&e, records));
    if (w->outbox.count * item_words(hda) > OUTBOX_WORDS)
        w->slice -= w->slice / 2;
    else if (was_full)
        w->slice = SPW_MIN(w->slice + w->slice / 8 + 1, most);
    if (e.child_h == 0)
        SPW_TRY(test_goals(w, err));
    return address_outbox(&e, hda->is_marked ? NULL : e.states);
}
