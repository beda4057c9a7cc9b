/* Sizes a post and lays it out in one allocation. */
#include "comm/league.h"
#include "comm/packets.h"

/* The messages of a packet: enough to hide the cost of sending, and few enough to stay in cache. */
#define PAYLOAD_MAX (16 * SPW_KIB)
#define PAYLOAD_MIN ((size_t)256)
/* What a mailbox can have in flight while it fills a packet on every route. */
#define SPARE_PACKETS 16
#define ARRIVALS_MAX 64

/* Hands out the parts of a block, or with no block only adds up their sizes. */
typedef struct {
    char *block;
    size_t used;
} carver;

static void *carve(carver *from, size_t count, size_t size)
{
    size_t start = from->used;
    from->used += spw_round_up(count * size, SPW_CACHE_LINE);
    return from->block ? from->block + start : NULL;
}

static uint64_t *carve_data(carver *from, const spw_post *post, size_t messages)
{
    return carve(from, post->header_words + messages * post->words, sizeof(uint64_t));
}

static size_t messages_in(const spw_post *post, size_t bytes)
{
    return spw_div_up(bytes, post->words * sizeof(uint64_t));
}

/* A packet that arrives may be as large as any rank's can be. */
static void carve_packet(carver *from, const spw_post *post, spw_chute *home, bool arrival)
{
    spw_packet *packet = carve(from, 1, sizeof *packet);
    size_t messages = arrival ? messages_in(post, PAYLOAD_MAX) : post->capacity;
    uint64_t *data = carve_data(from, post, messages);
    uint16_t *workers = carve(from, post->header_words && !arrival ? messages : 0, sizeof *workers);
    spw_parcel *stretches = carve(from, arrival ? post->workers : 0, sizeof *stretches);
    if (!packet)
        return;
    *packet = (spw_packet){ { .packet = packet }, data, workers, stretches, .home = home };
    spw_chute_push(home, &packet->whole);
}

static size_t packets_each(const spw_post *post, const spw_post_shape *shape)
{
    size_t spare = shape->seed ? 0 : SPW_MAX(shape->spare, SPARE_PACKETS);
    return post->workers + post->comm->ranks - 1 + spare;
}

static void carve_all(carver *from, spw_post *post, const spw_post_shape *shape)
{
    post->mailboxes = carve(from, post->workers, sizeof *post->mailboxes);
    for (size_t worker = 0; worker < post->workers; worker++) {
        spw_mailbox uncarved, *mailbox = from->block ? &post->mailboxes[worker] : &uncarved;
        mailbox->post = post;
        mailbox->filling = carve(from, post->workers + post->comm->ranks, sizeof(spw_packet *));
        mailbox->sorted = post->header_words ? carve_data(from, post, post->capacity) : NULL;
        mailbox->seed = shape->seed ? spw_mix(shape->seed + post->first_address + worker) | 1 : 0;
        for (size_t i = 0; i < packets_each(post, shape); i++)
            carve_packet(from, post, &mailbox->returned, false);
    }
    size_t arrivals = shape->seed ? 2 : SPW_MIN(4 + 4 * post->workers, ARRIVALS_MAX);
    for (size_t i = 0; post->comm->league && i < arrivals; i++)
        carve_packet(from, post, &post->wire.returned, true);
}

static size_t bytes_needed(spw_post *post, const spw_post_shape *shape)
{
    carver counter = { 0 };
    carve(&counter, 1, sizeof *post);
    carve_all(&counter, post, shape);
    return counter.used;
}

spw_status spw_post_open(spw_comm *comm, spw_budget *budget, const spw_post_shape *shape,
                         spw_post **post, spw_error *err)
{
    spw_post plan = { .comm = comm,
                      .budget = budget,
                      .workers = shape->workers,
                      .words = shape->words,
                      .first_address = comm->rank * shape->workers,
                      .header_words = comm->league && shape->workers > 1 ? shape->workers : 0 };
    for (size_t payload = PAYLOAD_MAX;; payload /= 2) {
        plan.capacity = messages_in(&plan, payload);
        if (shape->seed)
            plan.capacity = SPW_MIN(plan.capacity, 1 + spw_mix(shape->seed) % 4);
        plan.bytes = bytes_needed(&plan, shape);
        if (plan.bytes <= shape->bytes || payload == PAYLOAD_MIN)
            break;
    }

    carver from = { .block = spw_alloc_pages(budget, plan.bytes, "the workers' packets", err) };
    if (!from.block)
        return spw_error_status(err);
    spw_post *made = *post = carve(&from, 1, sizeof plan);
    *made = plan;
    carve_all(&from, made, shape);
    if (comm->league) {
        comm->league->drain = spw_wire_drain;
        comm->league->post = made;
    }
    return SPW_OK;
}

void spw_post_close(spw_post *post)
{
    if (!post)
        return;
    spw_league *league = post->comm->league;
    if (league) {
        /* A send whose packet was received may not have heard so yet. */
        for (uint64_t began = spw_now_ns(); !spw_wire_drain(post);)
            spw_nap(began);
        league->drain = NULL;
    }
    spw_free_pages(post->budget, post, post->bytes);
}
