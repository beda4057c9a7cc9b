#include "domains/sas/layout.h"

typedef struct {
    uint32_t variable;
    bool changes;
    double rate; /* the expected number of moves that write it, from a random state */
} activity;

static void measure_activity(const spw_sas_task *task, activity *activities)
{
    for (uint32_t v = 0; v < task->variable_count; v++)
        activities[v].variable = v;
    for (size_t o = 0; o < task->operator_count; o++) {
        const spw_sas_operator *op = &task->operators[o];
        double chance = 1;
        SPW_SAS_EACH (p, op->preconditions)
            chance /= task->variables[task->facts[p].variable].size;
        SPW_SAS_EACH (e, op->effects) {
            spw_sas_fact fact = task->effects[e].fact;
            activities[fact.variable].rate += chance;
            activities[fact.variable].changes |=
                fact.value != task->variables[fact.variable].initial;
        }
    }
}

static int busiest_first(const void *left, const void *right, void *unused)
{
    (void)unused;
    const activity *a = left, *b = right;
    if (a->rate != b->rate)
        return a->rate > b->rate ? -1 : 1;
    return a->variable < b->variable ? -1 : 1;
}

/* Returns the bits of a stored state. */
static uint32_t place_basic(const spw_sas_task *task, const activity *activities,
                            spw_sas_field *fields)
{
    uint32_t offset = 0;
    for (size_t i = 0; i < task->variable_count; i++) {
        const spw_sas_variable *variable = &task->variables[activities[i].variable];
        spw_sas_field field = { .constant = variable->initial };
        if (activities[i].changes)
            field = (spw_sas_field){ offset, spw_bit_width(variable->size - 1), 0 };
        fields[activities[i].variable] = field;
        offset += field.width;
    }
    return SPW_MAX(offset, 1);
}

spw_status spw_sas_lay_out(const spw_sas_task *task, spw_arena *arena, spw_sas_layout *layout,
                           spw_error *err)
{
    activity *activities;
    SPW_TRY(SPW_NEW(arena, activities, task->variable_count, err));
    SPW_TRY(SPW_NEW(arena, layout->fields, task->variable_count, err));
    measure_activity(task, activities);
    SPW_TRY(spw_sas_sort(arena, activities, task->variable_count, sizeof *activities, busiest_first,
                         NULL, err));
    layout->bits = place_basic(task, activities, layout->fields);
    if (layout->bits > SPW_STATE_SIZE_MAX * 8)
        return spw_fail(err, SPW_EINPUT,
                        "%.900s: a state of this task takes %u bits, and the limit is %d",
                        task->file, layout->bits, SPW_STATE_SIZE_MAX * 8);
    layout->words = spw_div_up(layout->bits, 64);

    uint32_t offset = (uint32_t)layout->words * 64;
    for (uint32_t v = 0; v < task->variable_count; v++)
        if (spw_sas_is_derived(task, v))
            layout->fields[v] = (spw_sas_field){ offset++, 1, 0 };
    layout->full_words = spw_div_up(offset, 64);
    return SPW_OK;
}

/* Writes the clause into that of the same word, and returns whether it overturned any bit. Derived
 * facts come in the order of their words, which may be thousands, so it looks from the end. */
static bool merge(spw_sas_clauses *clauses, spw_sas_range *range, spw_sas_clause clause)
{
    for (uint32_t c = range->end; c-- > range->first;) {
        spw_sas_clause *old = &clauses->items[c];
        if (old->word != clause.word)
            continue;
        bool overturned = (old->bits ^ clause.bits) & old->mask & clause.mask;
        old->mask |= clause.mask;
        old->bits = (old->bits & ~clause.mask) | clause.bits;
        return overturned;
    }
    clauses->items[clauses->count++] = clause;
    range->end = clauses->count;
    return false;
}

bool spw_sas_add_fact(spw_sas_clauses *clauses, const spw_sas_layout *layout, spw_sas_fact fact,
                      spw_sas_range *range)
{
    spw_sas_field field = layout->fields[fact.variable];
    if (field.width == 0)
        return fact.value == field.constant;
    uint32_t word = field.offset / 64;
    uint64_t mask[2] = { 0 }, bits[2] = { 0 };
    field.offset %= 64;
    spw_sas_put(mask, field, (uint32_t)spw_low_bits(field.width));
    spw_sas_put(bits, field, fact.value);
    bool overturned = false;
    for (uint32_t w = 0; w < 2 && mask[w]; w++)
        overturned |= merge(clauses, range, (spw_sas_clause){ mask[w], bits[w], word + w });
    return !overturned;
}

spw_sas_range spw_sas_add_test(spw_sas_clauses *clauses, const spw_sas_layout *layout,
                               const spw_sas_fact *facts, spw_sas_range range)
{
    spw_sas_range test = { clauses->count, clauses->count };
    SPW_SAS_EACH (f, range)
        if (!spw_sas_add_fact(clauses, layout, facts[f], &test)) {
            clauses->items[test.first] = (spw_sas_clause){ .mask = 0, .bits = UINT64_MAX };
            test.end = clauses->count = test.first + 1;
            break;
        }
    return test;
}
