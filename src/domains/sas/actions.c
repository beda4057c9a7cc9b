#include "domains/sas/actions.h"

/* Takes the next character of a trimmed name, in lower case, with any white space as one space. */
static int take_folded(spw_span *name)
{
    if (!name->length)
        return -1;
    unsigned char c = (unsigned char)name->start[0];
    *name = spw_span_from(*name, 1);
    if (c != ' ' && c != '\t')
        return c >= 'A' && c <= 'Z' ? c - 'A' + 'a' : c;
    *name = spw_span_trim(*name);
    return ' ';
}

static int compare_folded(spw_span a, spw_span b)
{
    int order = 0;
    while (!order && (a.length || b.length))
        order = take_folded(&a) - take_folded(&b);
    return order;
}

static int compare_names(spw_span a, spw_span b)
{
    int order = compare_folded(a, b);
    if (!order && a.length != b.length)
        return a.length < b.length ? -1 : 1;
    return order ? order : memcmp(a.start, b.start, a.length);
}

static int compare_actions(const void *left, const void *right, void *operators)
{
    const spw_sas_action *a = left, *b = right;
    const spw_sas_operator *all = operators;
    int order = compare_names(all[a->number].name, all[b->number].name);
    return order ? order : spw_sas_compare_facts(&a->key, &b->key);
}

spw_status spw_sas_actions_build(const spw_sas_task *task, spw_sas_arena *arena,
                                 spw_sas_actions *actions, spw_error *err)
{
    actions->task = task;
    SPW_TRY(SPW_SAS_NEW(arena, actions->sorted, task->operator_count, err));
    for (uint32_t o = 0; o < task->operator_count; o++) {
        spw_sas_fact key = { SPW_SAS_ANY, SPW_SAS_ANY };
        SPW_SAS_EACH (f, task->operators[o].preconditions)
            if (key.variable == SPW_SAS_ANY ||
                task->variables[task->facts[f].variable].size > task->variables[key.variable].size)
                key = task->facts[f];
        actions->sorted[o] = (spw_sas_action){ o, key };
    }
    return spw_sas_sort(arena->budget, actions->sorted, task->operator_count,
                        sizeof *actions->sorted, compare_actions, task->operators, err);
}

static const spw_sas_operator *operator_at(const spw_sas_actions *actions, uint32_t place)
{
    return &actions->task->operators[actions->sorted[place].number];
}

/* The first place whose name compares with `name` as `least` or more. */
static uint32_t seek_name(const spw_sas_actions *actions, spw_span name,
                          int (*compare)(spw_span a, spw_span b), int least)
{
    spw_sas_range left = { 0, (uint32_t)actions->task->operator_count };
    while (spw_sas_length(left)) {
        uint32_t middle = left.first + spw_sas_length(left) / 2;
        if (compare(operator_at(actions, middle)->name, name) < least)
            left.first = middle + 1;
        else
            left.end = middle;
    }
    return left.first;
}

static spw_sas_range find_exactly(const spw_sas_actions *actions, spw_span name)
{
    return (spw_sas_range){ seek_name(actions, name, compare_names, 0),
                            seek_name(actions, name, compare_names, 1) };
}

spw_sas_range spw_sas_actions_named(const spw_sas_actions *actions, spw_span name)
{
    spw_sas_range named = find_exactly(actions, name);
    if (spw_sas_length(named))
        return named;
    uint32_t alike = seek_name(actions, name, compare_folded, 0);
    if (alike == seek_name(actions, name, compare_folded, 1))
        return named;
    return find_exactly(actions, operator_at(actions, alike)->name);
}

/* Drops the front of `named`, up to the first key that is not below `key`. */
static void seek_key(const spw_sas_actions *actions, spw_sas_range *named, spw_sas_fact key)
{
    for (uint32_t end = named->end; named->first < end;) {
        uint32_t middle = named->first + (end - named->first) / 2;
        if (spw_sas_compare_facts(&actions->sorted[middle].key, &key) < 0)
            named->first = middle + 1;
        else
            end = middle;
    }
}

const spw_sas_operator *spw_sas_next_applicable(const spw_sas_actions *actions,
                                                spw_sas_range *named, const uint32_t *values)
{
    while (spw_sas_length(*named)) {
        spw_sas_fact key = actions->sorted[named->first].key;
        uint32_t value = key.variable == SPW_SAS_ANY ? SPW_SAS_ANY : values[key.variable];
        if (key.value != value) {
            key.value = key.value < value ? value : SPW_SAS_ANY;
            seek_key(actions, named, key);
            continue;
        }
        const spw_sas_operator *op = operator_at(actions, named->first++);
        if (spw_sas_may_hold(actions->task, op->preconditions, values))
            return op;
    }
    return NULL;
}
