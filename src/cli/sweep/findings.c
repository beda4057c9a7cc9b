/* What follows from a sweep's summary, in sentences. */
#include "cli/sweep/report.h"

/* A time within this factor of the best is as good. */
#define CLOSE_ENOUGH 1.1

static void add(spw_summary *summary, spw_label finding)
{
    summary->findings[summary->finding_count++] = finding;
}

static size_t missed(const spw_combination *combination)
{
    return combination->given - combination->solved;
}

static double seconds(const spw_combination *combination)
{
    return combination->measures[SPW_MEASURE_SECONDS].median;
}

/* Coverage counts before time. */
static bool is_better(const spw_combination *one, const spw_combination *other)
{
    return missed(one) != missed(other) ? missed(one) < missed(other)
                                        : seconds(one) < seconds(other);
}

static const spw_combination *best_like(const spw_summary *summary, const spw_combination *model,
                                        unsigned except)
{
    const spw_combination *best = NULL;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        if (each->solved && each->typical && spw_combinations_match(each, model, except) &&
            (!best || is_better(each, best)))
            best = each;
    return best;
}

static spw_label find_least_memory(const spw_summary *summary, size_t index)
{
    const spw_combination *least = summary->best;
    for (spw_combination model = *least; model.place[index]-- > 0;) {
        const spw_combination *smaller = best_like(summary, &model, ~(1U << index));
        if (smaller && missed(smaller) == missed(summary->best) &&
            seconds(smaller) <= seconds(summary->best) * CLOSE_ENOUGH)
            least = smaller;
    }
    const spw_axis *axis = &summary->sweep->axes[index];
    spw_label rest = spw_summary_label(summary, least, 1U << index);
    return spw_label_of("The least %s within 10%% of the best time is %s: %.3f s%s%s.", axis->name,
                        axis->values[least->place[index]], seconds(least),
                        *rest.text ? ", with " : "", rest.text);
}

/* One sentence for each stretch of disk rates over which the same codec wins. Other options are as
 * in the combination with the most I/O, where the codec matters most. */
static void find_codecs(spw_summary *summary, size_t rate, size_t codec)
{
    const spw_axis *rates = &summary->sweep->axes[rate], *codecs = &summary->sweep->axes[codec];
    spw_combination model = *spw_summary_greatest(summary, SPW_MEASURE_TRAFFIC);
    if (model.measures[SPW_MEASURE_TRAFFIC].median == 0)
        return;
    const char *winners[SPW_AXIS_VALUES_MAX + 1] = { NULL };
    for (model.place[rate] = 0; model.place[rate] < rates->count; model.place[rate]++) {
        const spw_combination *best = best_like(summary, &model, 1U << codec);
        winners[model.place[rate]] = best ? codecs->values[best->place[codec]] : NULL;
    }

    spw_label rest = spw_summary_label(summary, &model, 1U << rate | 1U << codec);
    for (size_t first = 0, last = 0; last < rates->count; last++) {
        if (winners[last + 1] == winners[last])
            continue;
        bool stretch = last > first;
        if (winners[last])
            add(summary,
                spw_label_of("%s disk-rate=%s%s%s%s%s, the fastest codec is compress=%s.",
                             stretch ? "From" : "At", rates->values[first],
                             stretch ? " to disk-rate=" : "", stretch ? rates->values[last] : "",
                             *rest.text ? ", with " : "", rest.text, winners[last]));
        first = last + 1;
    }
}

static void find_coverage(spw_summary *summary)
{
    const spw_combination *widest = NULL;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++)
        if (each->solved && (!widest || is_better(each, widest)))
            widest = each;
    if (!widest)
        return;
    size_t ties = 0, idle = 0, common = summary->common_count;
    for (const spw_combination *each = summary->combinations; each < summary->end; each++) {
        idle += !each->solved;
        ties += each != widest && each->solved && missed(each) == missed(widest);
    }
    if (common == summary->instance_count && !idle) {
        add(summary, spw_label_of("Every combination solved all its instances. Times are sums, and "
                                  "gm is the geometric mean."));
        return;
    }
    add(summary, spw_label_of("The best coverage is %zu of %zu, with %s%s.", widest->solved,
                              widest->given, spw_summary_label(summary, widest, 0).text,
                              ties ? spw_label_of(" and %zu more", ties).text : ""));
    const char *all = idle ? "every combination that solved any" : "every combination";
    add(summary, common ? spw_label_of("Sums, peaks and geometric means (gm) are over the %zu "
                                       "instance%s solved by %s.",
                                       common, common == 1 ? "" : "s", all)
                        : spw_label_of("No instance was solved by %s, so there are no sums.", all));
}

void spw_summary_conclude(spw_summary *summary)
{
    if (spw_summary_is_of_set(summary))
        find_coverage(summary);
    const spw_combination *best = summary->best = best_like(summary, summary->combinations, ~0U);
    if (!best) {
        if (!summary->finding_count)
            add(summary, spw_label_of("No combination finished every time."));
        return;
    }
    bool all_solved = summary->common_count == summary->instance_count;
    add(summary,
        spw_label_of("The best time%s is %.3f s, with %s.", all_solved ? "" : " at that coverage",
                     seconds(best), spw_summary_label(summary, best, 0).text));
    size_t memory = spw_summary_memory_axis(summary), rate = spw_summary_axis(summary, "disk-rate"),
           codec = spw_summary_axis(summary, "compress");
    if (memory < SPW_AXES_MAX)
        add(summary, find_least_memory(summary, memory));
    if (rate < SPW_AXES_MAX && codec < SPW_AXES_MAX)
        find_codecs(summary, rate, codec);
}
