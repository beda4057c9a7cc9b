#include "model/check_state.h"

#include <inttypes.h>
#include <stdlib.h>
#include <xxhash.h>

#include "model/check.h"
#include "model/path.h"

#define ABSTRACT_VARIABLES_MAX 4
/* Of a state, apart from the expansion of its children, and in expansions. */
#define EXAMINATION_EFFORT 8

typedef struct {
    uint64_t key; /* what the children are sorted by at the moment */
    spw_edge edge;
    uint32_t move_back;                      /* in an undirected domain */
    uint32_t values[ABSTRACT_VARIABLES_MAX]; /* of the features that are being tried */
    bool covered;                            /* by an abstract move */
    uint64_t state[];
} child;

/* The examination of one state's moves. */
typedef struct {
    spw_examiner *room;
    const spw_domain *domain;
    const uint64_t *state;
    spw_cost h;
    uint32_t class;
    size_t count; /* of children */
    spw_error *err;

    /* For callbacks, which return nothing. */
    spw_status status;
    child *visited;
    bool has_inverse, has_triangle;
    spw_cost limit;
    size_t within_limit, variable_count;
} exam;

#define BROKEN(self, ...) spw_fail_promise((self)->err, (self)->domain, (self)->state, __VA_ARGS__)

static size_t state_bytes(const spw_domain *domain)
{
    return spw_state_words(domain) * sizeof(uint64_t);
}

static size_t child_bytes(const spw_domain *domain)
{
    return sizeof(child) + state_bytes(domain);
}

static child *child_at(const exam *self, size_t index)
{
    return (child *)(self->room->children + index * child_bytes(self->domain));
}

static spw_status make_room(spw_examiner *room, size_t children, spw_error *err)
{
    return SPW_GROW(&room->arena, room->children, children * child_bytes(room->domain), err);
}

spw_status spw_examiner_init(spw_examiner *examiner, const spw_domain *domain, size_t worker,
                             size_t children, spw_budget *budget, spw_error *err)
{
    *examiner = (spw_examiner){ .domain = domain,
                                .arena = { budget, "checking the domain", NULL },
                                .worker = worker };
    SPW_TRY(SPW_NEW(&examiner->arena, examiner->values, domain->feature_count, err));
    return make_room(examiner, children, err);
}

spw_status spw_examine_estimate(const spw_examiner *examiner, const uint64_t *state, spw_cost h,
                                spw_error *err)
{
    const spw_domain *domain = examiner->domain;
    size_t last = spw_state_words(domain) - 1;
    if (state[last] & ~spw_low_bits(domain->state_bits - 64 * (unsigned)last))
        return spw_fail_promise(err, domain, state, "a bit is set above the state's %u",
                                domain->state_bits);
    if ((uint64_t)h > SPW_COST_MAX && h != SPW_DEAD_END)
        return spw_fail_promise(err, domain, state, "the estimate %" PRId64 " is out of range", h);
    bool goal = false;
    if (h != 0)
        SPW_TRY(domain->is_goal(domain, examiner->worker, state, &goal, err));
    return goal ? spw_fail_promise(err, domain, state, "a goal's estimate is not 0") : SPW_OK;
}

static void collect(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    exam *self = visitor;
    if (self->status == SPW_OK)
        self->status = make_room(self->room, self->count + 1, self->err);
    if (self->status != SPW_OK)
        return;
    child *added = child_at(self, self->count++);
    added->edge = *edge;
    added->key = edge->move;
    memcpy(added->state, state, state_bytes(self->domain));
}

static int compare_keys(const void *a, const void *b)
{
    uint64_t left = *(const uint64_t *)a, right = *(const uint64_t *)b;
    return (left > right) - (left < right);
}

static void sort_children(const exam *self)
{
    qsort(self->room->children, self->count, child_bytes(self->domain), compare_keys);
}

spw_status spw_check_edge(const spw_domain *domain, const uint64_t *state, spw_cost h,
                          uint32_t class, const spw_edge *edge, spw_error *err)
{
    if (spw_domain_has(domain, SPW_CONSISTENT) && h - edge->h > edge->cost)
        return spw_fail_promise(err, domain, state,
                                "SPW_CONSISTENT: move %" PRIu32 " costs %" PRId64
                                ", but lowers the estimate from %" PRId64 " to %" PRId64,
                                edge->move, edge->cost, h, edge->h);
    if (spw_domain_has(domain, SPW_ACYCLIC) && edge->class <= class)
        return spw_fail_promise(err, domain, state,
                                "SPW_ACYCLIC: move %" PRIu32 " goes from level %" PRIu32
                                " to %" PRIu32,
                                edge->move, class, edge->class);
    return SPW_OK;
}

static spw_status check_child(const exam *self, const child *each)
{
    const spw_domain *domain = self->domain;
    const spw_edge *edge = &each->edge;
    spw_cost h;
    uint32_t class, move = edge->move;
    SPW_TRY(spw_examine_estimate(self->room, each->state, edge->h, self->err));
    SPW_TRY(domain->evaluate(domain, self->room->worker, each->state, 1, &h, &class, self->err));
    if (edge->parent != 0 || edge->h == SPW_DEAD_END)
        return BROKEN(self, "move %" PRIu32 " has the wrong parent, or leads to a dead end", move);
    if (h != edge->h || class != edge->class)
        return BROKEN(self,
                      "move %" PRIu32 " gave estimate %" PRId64 " and class %" PRIu32
                      ", but its child evaluates to %" PRId64 " and %" PRIu32,
                      move, edge->h, edge->class, h, class);
    if (spw_domain_has(domain, SPW_UNIT_COST) && edge->cost != 1)
        return BROKEN(self, "SPW_UNIT_COST: move %" PRIu32 " costs %" PRId64, move, edge->cost);
    if (edge->cost < 0 || edge->cost > SPW_MIN(domain->dearest_move, SPW_COST_MAX))
        return BROKEN(
            self, "move %" PRIu32 " costs %" PRId64 ", outside 0 to the dearest move's %" PRId64,
            move, edge->cost, domain->dearest_move);
    SPW_TRY(spw_check_edge(domain, self->state, self->h, self->class, edge, self->err));
    if (domain->expand_marked && (llabs(h - self->h) != 1 || move >= domain->mark_bits))
        return BROKEN(self, "marks: move %" PRIu32 " has no mark, or does not change h by 1", move);
    return SPW_OK;
}

static uint64_t hash_state(const exam *self, const uint64_t *state)
{
    return XXH3_64bits(state, state_bytes(self->domain));
}

static void note_grandchild(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    exam *self = visitor;
    if (edge->cost == self->visited->edge.cost &&
        memcmp(state, self->state, state_bytes(self->domain)) == 0) {
        self->has_inverse = true;
        self->visited->move_back = edge->move;
    }
    if (spw_domain_has(self->domain, SPW_BIPARTITE)) {
        uint64_t key = hash_state(self, state);
        if (bsearch(&key, self->room->children, self->count, child_bytes(self->domain),
                    compare_keys))
            self->has_triangle = true;
    }
}

/* Of the odd cycles, only those of one or three moves can be seen from one state. */
static spw_status check_inverses(exam *self)
{
    for (size_t i = 0; i < self->count; i++)
        child_at(self, i)->key = hash_state(self, child_at(self, i)->state);
    sort_children(self);
    self->room->effort += self->count;
    for (size_t i = 0; i < self->count; i++) {
        self->visited = child_at(self, i);
        self->has_inverse = false;
        uint32_t move = self->visited->edge.move;
        SPW_TRY(spw_visit_children(self->domain, self->room->worker, self->visited->state,
                                   note_grandchild, self, self->err));
        if (!self->has_inverse)
            return BROKEN(self, "SPW_UNDIRECTED: move %" PRIu32 " has no inverse of the same cost",
                          move);
        if (self->has_triangle)
            return BROKEN(self, "SPW_BIPARTITE: move %" PRIu32 " is on a cycle of odd length",
                          move);
    }
    return SPW_OK;
}

static void count_within_limit(void *visitor, const uint64_t *state, const spw_edge *edge)
{
    (void)state;
    exam *self = visitor;
    self->within_limit += edge->cost + edge->h <= self->limit;
}

static spw_status check_limit(exam *self)
{
    SPW_TRY(spw_visit_within(self->domain, self->room->worker, self->state, self->limit,
                             count_within_limit, self, self->err));
    size_t expected = 0;
    for (size_t i = 0; i < self->count; i++)
        expected += child_at(self, i)->edge.cost + child_at(self, i)->edge.h <= self->limit;
    if (self->within_limit != expected)
        return BROKEN(self, "%zu children are within the limit %" PRId64 ", but %zu were given",
                      expected, self->limit, self->within_limit);
    return SPW_OK;
}

/* Sums hashes, so that two sets of records compare in any order. */
typedef struct {
    spw_marked_sink sink;
    size_t words;
    uint64_t sum;
} record_set;

static void add_records(spw_marked_sink *sink, uint32_t class, const uint64_t *records,
                        size_t count)
{
    record_set *set = (record_set *)sink;
    for (size_t i = 0; i < count; i++)
        set->sum += XXH3_64bits_withSeed(records + i * set->words, set->words * 8, class);
}

static spw_status check_marked(const exam *self, uint64_t marks, bool uphill)
{
    const spw_domain *domain = self->domain;
    uint64_t record[SPW_STATE_WORDS_MAX + 1];
    size_t words = spw_marked_words(domain);
    record_set plain = { { add_records }, words, 0 }, marked = plain;
    for (size_t i = 0; i < self->count; i++) {
        const child *each = child_at(self, i);
        if ((each->edge.h > self->h) == uphill && !(marks >> each->edge.move & 1)) {
            spw_mark(domain, each->state, UINT64_C(1) << each->move_back, record);
            add_records(&plain.sink, each->edge.class, record, 1);
        }
    }
    spw_mark(domain, self->state, marks, record);
    spw_marked_batch batch = { 1, record, self->h, self->class, uphill };
    domain->expand_marked(domain, self->room->worker, &batch, &marked.sink);
    if (plain.sum != marked.sum)
        return BROKEN(self, "with marks %#" PRIx64 ", the %s children differ from the plain ones",
                      marks, uphill ? "uphill" : "downhill");
    return SPW_OK;
}

static spw_status read_features(const exam *self, const uint64_t *state, const uint32_t *variables,
                                uint32_t *values)
{
    const spw_domain *domain = self->domain;
    uint32_t *all = self->room->values;
    SPW_TRY(domain->features(domain, self->room->worker, state, all, self->err));
    for (size_t v = 0; v < domain->feature_count; v++)
        if (all[v] >= domain->feature_sizes[v])
            return spw_fail_promise(self->err, domain, state,
                                    "feature %zu is %" PRIu32 ", but its size is %" PRIu32, v,
                                    all[v], domain->feature_sizes[v]);
    for (size_t i = 0; i < self->variable_count; i++)
        values[i] = all[variables[i]];
    return SPW_OK;
}

static void cover(void *listener, const uint32_t *values)
{
    const exam *self = listener;
    for (size_t i = 0; i < self->count; i++)
        if (memcmp(child_at(self, i)->values, values, self->variable_count * sizeof *values) == 0)
            child_at(self, i)->covered = true;
}

/* Each state tries the abstract moves of another few variables. */
static spw_status check_features(exam *self, uint64_t seed)
{
    const spw_domain *domain = self->domain;
    uint32_t variables[ABSTRACT_VARIABLES_MAX] = { 0 }, values[ABSTRACT_VARIABLES_MAX];
    size_t wanted = 1 + spw_random_below(&seed, ABSTRACT_VARIABLES_MAX);
    for (uint32_t v = 0; v < domain->feature_count; v++)
        if (spw_random_below(&seed, domain->feature_count - v) < wanted - self->variable_count)
            variables[self->variable_count++] = v;

    SPW_TRY(read_features(self, self->state, variables, values));
    for (size_t i = 0; i < self->count; i++) {
        child *each = child_at(self, i);
        SPW_TRY(read_features(self, each->state, variables, each->values));
        each->covered = false;
    }
    if (!domain->abstract_moves)
        return SPW_OK;
    cover(self, values);
    SPW_TRY(domain->abstract_moves(domain, variables, values, self->variable_count, cover, self,
                                   self->err));
    for (size_t i = 0; i < self->count; i++)
        if (!child_at(self, i)->covered)
            return BROKEN(self, "no abstract move does what move %" PRIu32 " does",
                          child_at(self, i)->edge.move);
    return SPW_OK;
}

static spw_status check_children(exam *self)
{
    SPW_TRY(spw_visit_children(self->domain, self->room->worker, self->state, collect, self,
                               self->err));
    SPW_TRY(self->status);
    sort_children(self);
    for (size_t i = 0; i < self->count; i++) {
        if (i > 0 && child_at(self, i)->key == child_at(self, i - 1)->key)
            return BROKEN(self, "two moves have the number %" PRIu64, child_at(self, i)->key);
        SPW_TRY(check_child(self, child_at(self, i)));
    }
    return SPW_OK;
}

spw_status spw_examine_moves(spw_examiner *examiner, const uint64_t *state, spw_cost h,
                             uint32_t class, spw_cost limit, spw_error *err)
{
    const spw_domain *domain = examiner->domain;
    exam self = { .room = examiner, .domain = domain, .state = state, .limit = limit, .err = err };
    examiner->effort += EXAMINATION_EFFORT;
    SPW_TRY(domain->evaluate(domain, examiner->worker, state, 1, &self.h, &self.class, err));
    if (self.h != h || self.class != class)
        return BROKEN(&self,
                      "a state that had estimate %" PRId64 " and class %" PRIu32
                      " now evaluates to %" PRId64 " and %" PRIu32,
                      h, class, self.h, self.class);
    SPW_TRY(spw_examine_estimate(examiner, state, h, err));
    SPW_TRY(check_children(&self));
    if (limit != SPW_DEAD_END)
        SPW_TRY(check_limit(&self));
    if (domain->properties & (SPW_UNDIRECTED | SPW_BIPARTITE))
        SPW_TRY(check_inverses(&self));

    uint64_t seed = hash_state(&self, state);
    for (unsigned trial = 0; domain->expand_marked && trial < 4; trial++) {
        uint64_t marks = trial < 2 ? 0 : seed & spw_low_bits(domain->mark_bits);
        SPW_TRY(check_marked(&self, marks, trial % 2));
    }
    return domain->features ? check_features(&self, seed) : SPW_OK;
}
