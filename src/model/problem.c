#include "model/problem.h"

static size_t bytes_of(const char *words)
{
    return words ? strlen(words) + 1 : 0;
}

spw_status spw_problem_copy(const spw_problem *problem, spw_budget *budget, spw_problem **copy,
                            spw_error *err)
{
    size_t why = bytes_of(problem->unsolvable), fault = bytes_of(problem->fault);
    if (!(*copy = spw_alloc(budget, problem->bytes + why + fault, "the instances", err)))
        return spw_error_status(err);
    char *words = mempcpy(*copy, problem, problem->bytes);
    if (problem->unsolvable)
        (*copy)->unsolvable = memcpy(words, problem->unsolvable, why);
    if (problem->fault)
        (*copy)->fault = memcpy(words + why, problem->fault, fault);
    return SPW_OK;
}

void spw_problem_free(spw_problem *copy, spw_budget *budget)
{
    spw_free(budget, copy, copy->bytes + bytes_of(copy->unsolvable) + bytes_of(copy->fault));
}
