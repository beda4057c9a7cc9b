#include <string.h>

#include "comm/packets.h"

/* A product then divides any address by the workers of a rank exactly, and does not overflow. */
#define RECIPROCAL_BITS 46

spw_mailbox *spw_post_mailbox(spw_post *post, size_t worker)
{
    return &post->mailboxes[worker];
}

/* A counting sort, whose counts end as the header. */
static void sort_by_worker(spw_mailbox *mailbox, spw_packet *packet)
{
    const spw_post *post = mailbox->post;
    size_t words = post->words, count = packet->whole.count;
    uint64_t *ends = mailbox->sorted, *to = ends + post->header_words;
    const uint64_t *from = packet->data + post->header_words;
    memset(ends, 0, post->header_words * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[packet->workers[i]]++;
    for (size_t worker = 0, start = 0; worker < post->workers; worker++) {
        size_t size = ends[worker];
        ends[worker] = start;
        start += size;
    }
    for (size_t i = 0; i < count; i++) {
        uint64_t *place = to + ends[packet->workers[i]]++ * words;
        for (size_t word = 0; word < words; word++)
            place[word] = from[i * words + word];
    }
    mailbox->sorted = packet->data;
    packet->data = ends;
}

static void dispatch(spw_mailbox *mailbox, size_t route)
{
    spw_post *post = mailbox->post;
    spw_packet *packet = mailbox->filling[route];
    mailbox->filling[route] = NULL;
    mailbox->filling_count--;
    if (route < post->workers) {
        packet->whole.messages = packet->data + post->header_words;
        atomic_store_explicit(&packet->unread, 1, memory_order_relaxed);
        spw_chute_push(&post->mailboxes[route].inbox, &packet->whole);
        return;
    }
    if (post->header_words)
        sort_by_worker(mailbox, packet);
    size_t words = post->header_words + packet->whole.count * post->words;
    packet->transfer = (spw_transfer){ .peer = route - post->workers,
                                       .tag = SPW_TAG_PACKET,
                                       .data = packet->data,
                                       .bytes = words * sizeof *packet->data };
    spw_chute_push(&post->wire.outgoing, &packet->whole);
}

static __attribute__((noinline)) spw_packet *next_packet(spw_mailbox *mailbox, size_t route)
{
    if (mailbox->filling[route])
        dispatch(mailbox, route);
    /* The packet that came back last is the likeliest to be in a cache. */
    for (spw_parcel *back = spw_chute_take(&mailbox->returned), *next; back; back = next) {
        next = back->next;
        back->next = mailbox->spare;
        mailbox->spare = back;
    }
    spw_parcel *spare = mailbox->spare;
    if (!spare)
        return NULL;
    mailbox->spare = spare->next;
    spare->count = 0;
    mailbox->filling_count++;
    return mailbox->filling[route] = spare->packet;
}

/* Addresses come in no order, so nothing here branches on them. */
SPW_SPECIALISED size_t send_letters(spw_mailbox *mailbox, const uint64_t *letter, size_t count,
                                    size_t words)
{
    const spw_post *post = mailbox->post;
    spw_packet **filling = mailbox->filling;
    size_t workers = post->workers, first_address = post->first_address;
    size_t capacity = post->capacity, header_words = post->header_words;
    uint64_t reciprocal = spw_div_up(UINT64_C(1) << RECIPROCAL_BITS, workers);
    for (size_t i = 0; i < count; i++, letter += words + 1) {
        size_t to = letter[words], rank = to * reciprocal >> RECIPROCAL_BITS,
               local = to - first_address;
        size_t route = local ^ ((local ^ (workers + rank)) & -(size_t)(local >= workers));
        spw_packet *packet = filling[route];
        if (!packet || packet->whole.count == capacity)
            if (!(packet = next_packet(mailbox, route)))
                return i;
        size_t place = packet->whole.count++;
        if (header_words)
            packet->workers[place] = (uint16_t)(to - rank * workers);
        memcpy(packet->data + header_words + place * words, letter, words * sizeof *letter);
    }
    return count;
}

size_t spw_post_send(spw_mailbox *mailbox, const uint64_t *letters, size_t count)
{
    size_t words = mailbox->post->words;
    return words == 3   ? send_letters(mailbox, letters, count, 3)
           : words == 4 ? send_letters(mailbox, letters, count, 4)
                        : send_letters(mailbox, letters, count, words);
}

static bool dawdles(spw_mailbox *mailbox)
{
    return mailbox->seed && spw_random_below(&mailbox->seed, 2);
}

static void pump(spw_mailbox *mailbox)
{
    spw_post *post = mailbox->post;
    if (post->comm->league && mailbox == post->mailboxes && !dawdles(mailbox))
        spw_wire_pump(post);
}

void spw_post_flush(spw_mailbox *mailbox)
{
    if (!mailbox->filling_count)
        return;
    for (size_t route = 0; mailbox->filling_count; route++)
        if (mailbox->filling[route])
            dispatch(mailbox, route);
    pump(mailbox);
}

/* Ends the reading of one parcel, and begins that of the next. */
static const spw_parcel *read_next(spw_mailbox *mailbox, bool wanted)
{
    spw_packet *packet = mailbox->reading ? mailbox->reading->packet : NULL;
    if (packet && --packet->unread == 0)
        spw_chute_push(packet->home, &packet->whole);
    return mailbox->reading = wanted ? spw_chute_next(&mailbox->inbox, &mailbox->ready) : NULL;
}

/* Lets what has just come overtake the parcels that are ready. */
static void shuffle(spw_mailbox *mailbox)
{
    for (spw_parcel *parcel = spw_chute_take(&mailbox->inbox), *next; parcel; parcel = next) {
        spw_parcel **at = &mailbox->ready;
        while (*at && dawdles(mailbox))
            at = &(*at)->next;
        next = parcel->next;
        parcel->next = *at;
        *at = parcel;
    }
}

size_t spw_post_receive(spw_mailbox *mailbox, const uint64_t **messages)
{
    pump(mailbox);
    if (mailbox->seed)
        shuffle(mailbox);
    const spw_parcel *parcel = read_next(mailbox, !dawdles(mailbox));
    *messages = parcel ? parcel->messages : NULL;
    return parcel ? parcel->count : 0;
}

void spw_mailbox_discard(spw_mailbox *mailbox)
{
    while (read_next(mailbox, true))
        continue;
}
