/* Packets between ranks. A send ends only when its receiver has room, which is the back-pressure.
 */
#include "comm/league.h"
#include "comm/packets.h"

/* Each send under way costs a test in every pump, and may sit in its receiver's MPI library. */
#define SENDS_MAX 16

/* Unlinks the first packet from `*at` on whose transfer is done, and leaves `*at` at its place. */
static spw_packet *next_done(spw_link *link, spw_parcel ***at)
{
    for (; **at; *at = &(**at)->next) {
        spw_parcel *parcel = **at;
        if (link->done(link, &parcel->packet->transfer)) {
            **at = parcel->next;
            return parcel->packet;
        }
    }
    return NULL;
}

static void end_sends(spw_wire *wire, spw_link *link)
{
    spw_parcel **at = &wire->sending;
    for (spw_packet *packet; (packet = next_done(link, &at)); wire->sending_count--)
        spw_chute_push(packet->home, &packet->whole);
}

static void begin_sends(spw_wire *wire, spw_link *link)
{
    for (; wire->sending_count < SENDS_MAX; wire->sending_count++) {
        spw_parcel *parcel = spw_chute_next(&wire->outgoing, &wire->queued);
        if (!parcel)
            return;
        parcel->next = wire->sending;
        wire->sending = parcel;
        link->send(link, &parcel->packet->transfer);
    }
}

static bool begin_receive(spw_link *link, spw_packet *packet)
{
    packet->transfer = (spw_transfer){ .tag = SPW_TAG_PACKET, .data = packet->data };
    if (!link->peek(link, &packet->transfer))
        return false;
    link->receive(link, &packet->transfer);
    return true;
}

static void begin_receives(spw_wire *wire, spw_link *link)
{
    for (;;) {
        if (!wire->spare)
            wire->spare = spw_chute_take(&wire->returned);
        spw_parcel *parcel = wire->spare;
        if (!parcel || !begin_receive(link, parcel->packet))
            return;
        wire->spare = parcel->next;
        parcel->next = wire->arriving;
        wire->arriving = parcel;
    }
}

static void deal_out(spw_post *post, spw_packet *packet)
{
    const uint64_t *messages = packet->data + post->header_words;
    size_t total = (packet->transfer.bytes / sizeof *messages - post->header_words) / post->words;
    size_t parcels = 0;
    for (size_t worker = 0, start = 0; worker < post->workers; worker++) {
        size_t end = post->header_words ? packet->data[worker] : total;
        packet->stretches[worker] = (spw_parcel){ .packet = packet,
                                                  .messages = messages + start * post->words,
                                                  .count = end - start };
        parcels += end > start;
        start = end;
    }
    packet->unread = parcels;
    for (size_t worker = 0; worker < post->workers; worker++)
        if (packet->stretches[worker].count)
            spw_chute_push(&post->mailboxes[worker].inbox, &packet->stretches[worker]);
}

void spw_wire_pump(spw_post *post)
{
    spw_wire *wire = &post->wire;
    spw_link *link = post->comm->league->link;
    end_sends(wire, link);
    begin_sends(wire, link);
    begin_receives(wire, link);
    spw_parcel **at = &wire->arriving;
    for (spw_packet *packet; (packet = next_done(link, &at));)
        deal_out(post, packet);
}

bool spw_wire_drain(void *context)
{
    spw_post *post = context;
    spw_wire *wire = &post->wire;
    spw_link *link = post->comm->league->link;
    end_sends(wire, link);
    spw_parcel **at = &wire->arriving;
    for (spw_packet *packet; (packet = next_done(link, &at));)
        spw_chute_push(packet->home, &packet->whole);

    /* The workers have stopped, so the packets that they hold are freed for them. */
    for (size_t worker = 0; worker < post->workers; worker++)
        spw_mailbox_discard(&post->mailboxes[worker]);
    begin_receives(wire, link);
    return !wire->sending && !wire->arriving;
}
