#include <sched.h>
#include <string.h>

#include "comm/packets.h"

/* A product then divides any address by the workers of a rank exactly, and does not overflow. */
#define RECIPROCAL_BITS 46

spw_mailbox *spw_router_mailbox(spw_router *router, size_t worker)
{
    return &router->mailboxes[worker];
}

/* ---- Sending ---- */

/* A counting sort, whose counts end as the header. */
static void sort_by_worker(spw_mailbox *mailbox, spw_packet *packet)
{
    const spw_router *router = mailbox->router;
    size_t words = router->words, count = packet->whole.mail.count;
    uint64_t *ends = mailbox->sorted, *to = ends + router->header_words;
    const uint64_t *from = packet->data + router->header_words;
    memset(ends, 0, router->header_words * sizeof *ends);
    for (size_t i = 0; i < count; i++)
        ends[packet->workers[i]]++;
    for (size_t worker = 0, start = 0; worker < router->workers; worker++) {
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
    spw_router *router = mailbox->router;
    spw_packet *packet = mailbox->filling[route];
    mailbox->filling[route] = NULL;
    mailbox->filling_count--;
    if (route < router->workers) {
        packet->whole.mail.label = mailbox->label;
        packet->whole.mail.messages = packet->data + router->header_words;
        atomic_store_explicit(&packet->unread, 1, memory_order_relaxed);
        spw_mpsc_push(&router->mailboxes[route].inbox, &packet->whole);
        return;
    }
    if (router->header_words)
        sort_by_worker(mailbox, packet);
    size_t words = router->header_words + packet->whole.mail.count * router->words;
    packet->data[words++] = mailbox->label;
    packet->transfer = (spw_transfer){ SPW_SEND, packet->data, words * sizeof *packet->data,
                                       route - router->workers, .tag = SPW_TAG_PACKET };
    spw_mpsc_push(&router->outgoing, &packet->whole);
}

static __attribute__((noinline)) spw_packet *next_packet(spw_mailbox *mailbox, size_t route)
{
    if (mailbox->filling[route])
        dispatch(mailbox, route);
    spw_packet *packet = spw_mpsc_pop_newest(&mailbox->spare);
    if (!packet) {
        mailbox->is_short = true;
        /* One that returned just before that woke nobody. */
        if (!(packet = spw_mpsc_pop_newest(&mailbox->spare))) {
            spw_router_wake_addressees(mailbox->router);
            return NULL;
        }
    }
    packet->whole.mail.count = 0;
    mailbox->filling_count++;
    return mailbox->filling[route] = packet;
}

/* Addresses come in no order, so nothing here branches on them. */
SPW_SPECIALISED size_t send(spw_mailbox *mailbox, const uint64_t *message, size_t count,
                            size_t words)
{
    const spw_router *router = mailbox->router;
    spw_packet **filling = mailbox->filling;
    size_t workers = router->workers, first_address = router->comm->rank * workers;
    size_t capacity = router->capacity, header_words = router->header_words;
    uint64_t reciprocal = spw_div_up(UINT64_C(1) << RECIPROCAL_BITS, workers);
    for (size_t i = 0; i < count; i++, message += words + 1) {
        size_t to = message[words], rank = to * reciprocal >> RECIPROCAL_BITS,
               local = to - first_address;
        size_t route = local ^ ((local ^ (workers + rank)) & -(size_t)(local >= workers));
        spw_packet *packet = filling[route];
        if (!packet || packet->whole.mail.count == capacity)
            if (!(packet = next_packet(mailbox, route)))
                return i;
        size_t place = packet->whole.mail.count++;
        if (header_words)
            packet->workers[place] = (uint16_t)(to - rank * workers);
        memcpy(packet->data + header_words + place * words, message, words * sizeof *message);
    }
    return count;
}

size_t spw_mailbox_send(spw_mailbox *mailbox, uint64_t label, const uint64_t *addressed,
                        size_t count)
{
    if (label != mailbox->label)
        spw_mailbox_flush(mailbox);
    mailbox->label = label;
    size_t words = mailbox->router->words;
    return words == 2   ? send(mailbox, addressed, count, 2)
           : words == 3 ? send(mailbox, addressed, count, 3)
           : words == 4 ? send(mailbox, addressed, count, 4)
                        : send(mailbox, addressed, count, words);
}

static bool dawdles(spw_mailbox *mailbox)
{
    return mailbox->seed && spw_random_below(&mailbox->seed, 2);
}

static bool drives_router(const spw_mailbox *mailbox)
{
    return mailbox->router->comm->transport && mailbox == mailbox->router->mailboxes;
}

static void progress(spw_mailbox *mailbox)
{
    if (drives_router(mailbox) && !dawdles(mailbox))
        spw_router_progress(mailbox->router);
}

void spw_mailbox_flush(spw_mailbox *mailbox)
{
    if (!mailbox->filling_count)
        return;
    for (size_t route = 0; mailbox->filling_count; route++)
        if (mailbox->filling[route])
            dispatch(mailbox, route);
    progress(mailbox);
}

/* ---- Receiving ---- */

void spw_packet_return(spw_router *router, spw_packet *packet)
{
    spw_mailbox *sender = packet->sender;
    spw_mpsc_push(sender ? &sender->spare : &router->spare, &packet->whole);
    if (sender && sender->is_short && atomic_exchange(&sender->is_short, false))
        spw_mailbox_wake(sender);
}

const spw_segment *spw_mailbox_next(spw_mailbox *mailbox)
{
    spw_packet *packet = mailbox->reading ? mailbox->reading->packet : NULL;
    if (packet && --packet->unread == 0)
        spw_packet_return(mailbox->router, packet);
    return mailbox->reading = spw_mpsc_pop(&mailbox->inbox);
}

const spw_mail *spw_mailbox_receive(spw_mailbox *mailbox)
{
    progress(mailbox);
    if (!spw_mailbox_next(mailbox))
        return NULL;
    if (dawdles(mailbox)) { /* the segment is delayed, and others overtake it */
        spw_mpsc_push(&mailbox->inbox, mailbox->reading);
        mailbox->reading = NULL;
        spw_mailbox_wake(mailbox);
        return NULL;
    }
    return &mailbox->reading->mail;
}

/* ---- Waiting ---- */

void spw_mailbox_wait(spw_mailbox *mailbox, uint64_t began_ns)
{
    if (drives_router(mailbox)) {
        if (mailbox->router->comm->transport->wait)
            sched_yield(); /* a nap would hold up every reduction that passes through this rank */
        else
            spw_nap(began_ns);
        return;
    }
    while (sem_wait(&mailbox->bell) != 0) /* a signal came */
        continue;
    /* Unlike a store, this sees what was done by those who found it woken already. */
    atomic_exchange(&mailbox->is_woken, false);
}

void spw_mailbox_wake(spw_mailbox *mailbox)
{
    if (!atomic_exchange(&mailbox->is_woken, true))
        sem_post(&mailbox->bell);
}

void spw_router_wake_all(spw_router *router)
{
    for (size_t worker = 0; worker < router->workers; worker++)
        spw_mailbox_wake(&router->mailboxes[worker]);
}

void spw_router_wake_addressees(spw_router *router)
{
    for (size_t worker = 0; worker < router->workers; worker++)
        if (router->mailboxes[worker].inbox.newest)
            spw_mailbox_wake(&router->mailboxes[worker]);
}
