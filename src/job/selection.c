/* --id: a list of instances' ids and ranges of them, as in "1,5-9". */
#include "job/inputs.h"

typedef struct spw_wanted {
    spw_span text;
    bool is_range; /* a single number is one too */
    int64_t first, last;
    bool matched;
} wanted;

static bool read_range(wanted *item)
{
    const char *dash = memchr(item->text.start, '-', item->text.length);
    spw_span first = item->text, last = item->text;
    if (dash) {
        first.length = (size_t)(dash - first.start);
        last = spw_span_from(last, first.length + 1);
    }
    return spw_span_integer(first, &item->first) && spw_span_integer(last, &item->last);
}

spw_status spw_selection_parse(spw_selection *selection, const char *list, spw_arena *arena,
                               spw_error *err)
{
    if (!list)
        return SPW_OK;
    for (spw_span rest = spw_span_of(list), word; spw_next_word(&rest, ",", &word);) {
        wanted item = { .text = word };
        item.is_range = read_range(&item);
        if (item.is_range && item.first > item.last)
            return spw_fail(err, SPW_EINPUT, "--id %.*s: a range goes from low to high",
                            SPW_SPAN_ARGS(word));
        SPW_TRY(SPW_GROW(arena, selection->items, selection->count + 1, err));
        selection->items[selection->count++] = item;
    }
    return selection->count ? SPW_OK : spw_fail(err, SPW_EINPUT, "--id takes a list such as 1,5-9");
}

bool spw_selection_takes(spw_selection *selection, const char *id)
{
    spw_span text = spw_span_of(id);
    int64_t number;
    bool is_number = spw_span_integer(text, &number), taken = selection->count == 0;
    for (size_t i = 0; i < selection->count; i++) {
        wanted *item = &selection->items[i];
        bool matches = is_number && item->is_range
                           ? number >= item->first && number <= item->last
                           : text.length == item->text.length &&
                                 memcmp(id, item->text.start, text.length) == 0;
        item->matched |= matches;
        taken |= matches;
    }
    return taken;
}

spw_status spw_selection_check(const spw_selection *selection, spw_error *err)
{
    for (size_t i = 0; i < selection->count; i++)
        if (!selection->items[i].matched)
            return spw_fail(err, SPW_EINPUT, "--id %.*s matches no instance of the input",
                            SPW_SPAN_ARGS(selection->items[i].text));
    return SPW_OK;
}
