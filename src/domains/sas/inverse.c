/* A cheap proof that a task's graph is undirected, which spares an engine most of its checks for
 * duplicates.
 *
 * An operator often overwrites a value that its preconditions do not name but do imply: a block
 * that is held is not clear. So the proof first finds the pairs of facts that may be true together,
 * as Haslum and Geffner's h^2 does, and then looks for each operator's inverse among the others. */
#include "domains/sas/model.h"

#define FACTS_MAX 1024
#define OPERATORS_MAX 8192
#define MENTIONS_MAX (32 * OPERATORS_MAX) /* of facts, by conditions and effects */
#define ROUNDS_MAX 256

typedef struct {
    uint64_t words[FACTS_MAX / 64];
} fact_set;

typedef struct {
    const spw_sas_task *task;
    fact_set reached;
    fact_set companions[FACTS_MAX]; /* the facts that may be true with each, itself included */
    /* By variable, or SPW_SAS_ANY: what is certain on each side of the operator in question. */
    uint32_t before[FACTS_MAX], after[FACTS_MAX];
} prover;

static bool has(const fact_set *set, uint32_t fact)
{
    return set->words[fact / 64] >> fact % 64 & 1;
}

static void add(fact_set *set, uint32_t fact)
{
    set->words[fact / 64] |= UINT64_C(1) << fact % 64;
}

/* Records that `fact` may be true with all of `others`, and returns whether that is news. */
static bool join(prover *p, uint32_t fact, const fact_set *others)
{
    bool changed = false;
    add(&p->reached, fact);
    for (uint32_t w = 0; w < SPW_COUNT(others->words); w++)
        for (uint64_t news = others->words[w] & ~p->companions[fact].words[w]; news;
             news &= news - 1) {
            uint32_t other = 64 * w + (uint32_t)__builtin_ctzll(news);
            add(&p->companions[fact], other);
            add(&p->companions[other], fact);
            changed = true;
        }
    return changed;
}

/* Finds the facts that may be true when `op` applies, and returns whether it ever may. */
static bool find_context(const prover *p, const spw_sas_operator *op, fact_set *context)
{
    const spw_sas_task *task = p->task;
    *context = p->reached;
    SPW_SAS_EACH (f, op->preconditions) {
        const fact_set *companions = &p->companions[spw_sas_fact_number(task, task->facts[f])];
        for (size_t w = 0; w < SPW_COUNT(context->words); w++)
            context->words[w] &= companions->words[w];
    }
    SPW_SAS_EACH (f, op->preconditions)
        if (!has(context, spw_sas_fact_number(task, task->facts[f])))
            return false;
    return true;
}

static bool progress(prover *p, const spw_sas_operator *op)
{
    const spw_sas_task *task = p->task;
    fact_set result;
    if (!find_context(p, op, &result))
        return false;
    SPW_SAS_EACH (e, op->effects) {
        const spw_sas_variable *variable = &task->variables[task->effects[e].fact.variable];
        for (uint32_t fact = variable->first_fact; fact < variable->first_fact + variable->size;
             fact++)
            result.words[fact / 64] &= ~(UINT64_C(1) << fact % 64);
        add(&result, spw_sas_fact_number(task, task->effects[e].fact));
    }
    bool changed = false;
    SPW_SAS_EACH (e, op->effects) {
        uint32_t fact = spw_sas_fact_number(task, task->effects[e].fact);
        if (has(&result, fact))
            changed |= join(p, fact, &result);
    }
    return changed;
}

/* Returns false if the pairs have not settled in time. */
static bool find_pairs(prover *p)
{
    const spw_sas_task *task = p->task;
    for (size_t v = 0; v < task->variable_count; v++)
        add(&p->reached, task->variables[v].first_fact + task->variables[v].initial);
    for (size_t v = 0; v < task->variable_count; v++)
        p->companions[task->variables[v].first_fact + task->variables[v].initial] = p->reached;
    for (unsigned round = 0; round < ROUNDS_MAX; round++) {
        bool changed = false;
        for (size_t o = 0; o < task->operator_count; o++)
            changed |= progress(p, &task->operators[o]);
        if (!changed)
            return true;
    }
    return false;
}

static uint32_t only_value(const spw_sas_variable *variable, const fact_set *context)
{
    uint32_t only = SPW_SAS_ANY, count = 0;
    for (uint32_t value = 0; value < variable->size && count < 2; value++)
        if (has(context, variable->first_fact + value)) {
            only = value;
            count++;
        }
    return count == 1 ? only : SPW_SAS_ANY;
}

/* Whether `other` applies after `op`, and restores every value. */
static bool undoes(const prover *p, const spw_sas_operator *other, const spw_sas_operator *op)
{
    const spw_sas_task *task = p->task;
    if (!spw_sas_must_hold(task, other->preconditions, p->after))
        return false;
    SPW_SAS_EACH (e, other->effects)
        if (p->before[task->effects[e].fact.variable] != task->effects[e].fact.value)
            return false;
    SPW_SAS_EACH (e, op->effects) {
        uint32_t variable = task->effects[e].fact.variable;
        spw_sas_fact old = { variable, p->before[variable] };
        if (old.value == SPW_SAS_ANY ||
            spw_sas_next_outcome(task, other, p->after, old) != old.value)
            return false;
    }
    return true;
}

static bool has_inverse(prover *p, const spw_sas_operator *op)
{
    const spw_sas_task *task = p->task;
    fact_set context;
    if (!find_context(p, op, &context))
        return true;
    for (size_t v = 0; v < task->variable_count; v++)
        p->before[v] = p->after[v] = only_value(&task->variables[v], &context);
    SPW_SAS_EACH (e, op->effects)
        p->after[task->effects[e].fact.variable] = task->effects[e].fact.value;
    for (size_t o = 0; o < task->operator_count; o++)
        if (task->operators[o].cost == op->cost && undoes(p, &task->operators[o], op))
            return true;
    return false;
}

spw_status spw_sas_prove_undirected(const spw_sas_model *model, const spw_context *context,
                                    bool *proved, spw_error *err)
{
    const spw_sas_task *task = model->task;
    *proved = false;
    if (model->has_conditional_effects || task->rule_count || task->fact_total > FACTS_MAX ||
        task->operator_count > OPERATORS_MAX ||
        task->fact_count + task->effect_count > MENTIONS_MAX)
        return SPW_OK;
    SPW_SCRATCH(arena, context->budget, "analysing the planning task");
    prover *p;
    SPW_TRY(SPW_NEW(&arena, p, 1, err));
    p->task = task;
    *proved = find_pairs(p);
    for (size_t o = 0; *proved && o < task->operator_count; o++) {
        SPW_TRY(spw_meter_check(context->meter, err));
        *proved = has_inverse(p, &task->operators[o]);
    }
    return SPW_OK;
}
