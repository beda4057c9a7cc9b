/* A link has one beat on its way at a time: a rank sends, rank 0 answers, and the rank sends again.
 * So nothing piles up for a rank that stands still, and nothing is in flight after the last answer.
 */
#include "comm/heartbeat.h"

#include <limits.h>
#include <semaphore.h>
#include <unistd.h>

#include "base/pool.h"
#include "base/scoped.h"
#include "comm/transport.h"

#define TICK_SECONDS 0.1
/* Keeps rank 0 to about two thousand beats a second, however many ranks there are. */
#define TICK_SECONDS_PER_RANK 0.0005
#define TICKS_PER_TIMEOUT 8
/* The time that a rank leaves to a lower one for ending the job. */
#define DEFERENCE_SECONDS 5.0

typedef struct {
    spw_news news;
    char host[HOST_NAME_MAX + 1];
    bool is_last;
} beat;

typedef struct {
    enum {
        SPEAKING, /* it is this end's turn */
        SENDING,
        LISTENING,
        CLOSED
    } state;
    spw_transfer transfer;
    beat moving; /* the transfer's data */
    beat heard;
    bool was_heard;
    double silence; /* in seconds */
} peer;

struct spw_heartbeat {
    spw_comm *comm;
    spw_arena arena;
    double timeout;
    spw_silence_fn *on_silence;
    void *context;
    pthread_t thread;
    bool has_thread;
    sem_t ending;
    uint64_t looked_ns;

    pthread_mutex_t lock; /* guards `own`, and what is `heard` */
    beat own;
    size_t first, count; /* the ranks of the peers */
    peer peers[];
};

static size_t rank_of(const spw_heartbeat *heartbeat, const peer *other)
{
    return heartbeat->first + (size_t)(other - heartbeat->peers);
}

static void begin(spw_heartbeat *heartbeat, peer *other, bool sends)
{
    other->state = sends ? SENDING : LISTENING;
    other->transfer =
        (spw_transfer){ sends ? SPW_SEND : SPW_RECEIVE, &other->moving, sizeof other->moving,
                        rank_of(heartbeat, other), .tag = SPW_TAG_BEAT };
    heartbeat->comm->transport->start(heartbeat->comm, &other->transfer);
}

/* Takes a link as far as it goes without waiting. The answer to a last beat closes it. */
static void advance(spw_heartbeat *heartbeat, peer *other)
{
    bool (*is_done)(spw_transfer *) = heartbeat->comm->transport->test;
    bool answers = heartbeat->comm->rank == 0;
    if (other->state == LISTENING && is_done(&other->transfer)) {
        SPW_HOLD(&heartbeat->lock);
        other->heard = other->moving;
        other->was_heard = true;
        other->silence = 0;
        other->state = !answers && other->heard.is_last ? CLOSED : SPEAKING;
    }
    if (other->state == SPEAKING) {
        pthread_mutex_lock(&heartbeat->lock);
        other->moving = heartbeat->own;
        pthread_mutex_unlock(&heartbeat->lock);
        if (answers)
            other->moving.is_last = other->heard.is_last;
        begin(heartbeat, other, true);
    }
    if (other->state == SENDING && is_done(&other->transfer)) {
        if (other->heard.is_last)
            other->state = CLOSED;
        else
            begin(heartbeat, other, false);
    }
}

/* A lost link silences each side to the other, and a lost rank 0 is silent to all. The lower ranks
 * give up first, so that there is one report, and the rest still end if they are cut off. */
static double patience(const spw_heartbeat *heartbeat)
{
    return heartbeat->timeout + spw_bit_width(heartbeat->comm->rank) * DEFERENCE_SECONDS;
}

static void give_up(spw_heartbeat *heartbeat, const peer *lost)
{
    size_t others = 0;
    for (const peer *other = heartbeat->peers; other < heartbeat->peers + heartbeat->count; other++)
        others += other != lost && other->silence > heartbeat->timeout / 2;
    spw_error silence;
    spw_error_set(&silence, SPW_EIO, "rank %zu%s%s has been silent for %s (--peer-timeout)",
                  rank_of(heartbeat, lost), *lost->heard.host ? " on " : "", lost->heard.host,
                  spw_time_text(heartbeat->timeout).text);
    if (others)
        spw_error_append(&silence, ", like %zu more", others);
    heartbeat->on_silence(heartbeat->context, &silence);
    heartbeat->comm->transport->abort(heartbeat->comm, spw_exit_code(silence.status));
}

/* Tends every link once, and says whether any is still open. */
static bool look(spw_heartbeat *heartbeat)
{
    /* After a longer gap this rank was suspended, and probably the others with it. */
    uint64_t now = spw_now_ns();
    double passed = SPW_MIN((double)(now - heartbeat->looked_ns) / 1e9, heartbeat->timeout / 4);
    heartbeat->looked_ns = now;

    const peer *quietest = NULL;
    for (peer *other = heartbeat->peers; other < heartbeat->peers + heartbeat->count; other++) {
        other->silence += passed;
        advance(heartbeat, other);
        if (other->state == CLOSED)
            other->silence = 0;
        else if (!quietest || other->silence > quietest->silence)
            quietest = other;
    }
    if (quietest && quietest->silence >= patience(heartbeat) && heartbeat->comm->transport->abort)
        give_up(heartbeat, quietest);
    return quietest;
}

static void *keep_beating(void *argument)
{
    spw_heartbeat *heartbeat = argument;
    double tick = SPW_MAX(TICK_SECONDS, (double)heartbeat->comm->ranks * TICK_SECONDS_PER_RANK);
    uint64_t tick_ns = (uint64_t)(1e9 * SPW_MIN(tick, heartbeat->timeout / TICKS_PER_TIMEOUT));
    struct timespec until;
    do {
        look(heartbeat);
        uint64_t wake = spw_now_ns() + tick_ns;
        until = (struct timespec){ (time_t)(wake / 1000000000), (long)(wake % 1000000000) };
    } while (sem_clockwait(&heartbeat->ending, CLOCK_MONOTONIC, &until) != 0);
    return NULL;
}

/* Trades a first beat with each peer, so that its host can be named however soon it falls silent.
 */
static void greet(spw_heartbeat *heartbeat)
{
    uint64_t began = spw_now_ns();
    for (const peer *other = heartbeat->peers; other < heartbeat->peers + heartbeat->count; other++)
        while (!other->was_heard && look(heartbeat))
            spw_nap(began);
}

spw_status spw_heartbeat_start(spw_comm *comm, spw_budget *budget, double timeout,
                               spw_silence_fn *on_silence, void *context, spw_heartbeat **heartbeat,
                               spw_error *err)
{
    *heartbeat = NULL;
    if (!comm->transport || !comm->transport->takes_beats)
        return SPW_OK;
    spw_arena arena = { .budget = budget, .what = "the ranks' heartbeat" };
    size_t count = comm->rank ? 1 : comm->ranks - 1;
    char *room;
    spw_status status = SPW_NEW(&arena, room, sizeof(spw_heartbeat) + count * sizeof(peer), err);
    if ((status = spw_comm_agree(comm, status, err)) != SPW_OK) {
        spw_arena_free(&arena);
        return status;
    }
    spw_heartbeat *made = *heartbeat = (spw_heartbeat *)room;
    *made = (spw_heartbeat){ comm,
                             arena,
                             timeout,
                             on_silence,
                             context,
                             .looked_ns = spw_now_ns(),
                             .lock = PTHREAD_MUTEX_INITIALIZER,
                             .first = comm->rank ? 0 : 1,
                             .count = count };
    gethostname(made->own.host, sizeof made->own.host - 1);
    sem_init(&made->ending, 0, 0);
    for (size_t i = 0; i < count && comm->rank == 0; i++)
        begin(made, &made->peers[i], false);
    greet(made);
    made->has_thread = spw_thread_start(&made->thread, keep_beating, made);
    if (!made->has_thread)
        status = spw_fail(err, SPW_ENOMEM, "the system allows no more threads: lower --threads");
    return spw_comm_agree(comm, status, err);
}

void spw_heartbeat_stop(spw_heartbeat *heartbeat)
{
    if (!heartbeat)
        return;
    sem_post(&heartbeat->ending);
    if (heartbeat->has_thread)
        pthread_join(heartbeat->thread, NULL);
    heartbeat->own.is_last = true;
    for (uint64_t began = spw_now_ns(); look(heartbeat);)
        spw_nap(began);
    sem_destroy(&heartbeat->ending);
    spw_arena_free(&heartbeat->arena);
}

void spw_heartbeat_tell(spw_heartbeat *heartbeat, const spw_news *news)
{
    if (!heartbeat)
        return;
    SPW_HOLD(&heartbeat->lock);
    heartbeat->own.news = *news;
}

spw_news spw_heartbeat_heard(spw_heartbeat *heartbeat, size_t rank)
{
    if (!heartbeat || rank - heartbeat->first >= heartbeat->count)
        return (spw_news){ 0 };
    SPW_HOLD(&heartbeat->lock);
    return heartbeat->peers[rank - heartbeat->first].heard.news;
}
