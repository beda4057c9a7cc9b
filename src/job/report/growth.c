#include "job/report/growth.h"

#include <math.h>

/* Typical of random 15- and 24-puzzles. A power that is read from two slopes is noisy, so it is
 * bounded, and averaged with this one. */
#define USUAL_POWER 0.2
#define POWER_MAX 0.5

/* A slope spans enough layers to grow by this factor, so that the ripple in slow growth cancels. */
#define SPAN_FACTOR 4.5

/* A rate, and the place among the layers where it holds: 0.5 is between the first two. */
typedef struct {
    double rate, place;
} slope;

/* Of the span that ends at layer `*end`, which then becomes the layer where it begins. Beyond one
 * step the span is even, since odd and even layers often differ. */
static slope slope_before(const spw_layer *layers, size_t *end)
{
    size_t last = *end, steps = 1;
    double states = (double)layers[last].states;
    while (steps < last && states < SPAN_FACTOR * (double)layers[last - steps].states)
        steps += steps == 1 ? 1 : 2;
    *end -= SPW_MIN(steps, last);
    return (slope){ .rate = log(states / (double)layers[*end].states) / (double)(last - *end),
                    .place = (double)(last + *end) / 2 };
}

double spw_growth_forecast(const spw_layer *layers, size_t count, size_t ahead)
{
    size_t end = count - 1;
    slope latest = slope_before(layers, &end);
    slope earlier = end ? slope_before(layers, &end) : (slope){ 0 };
    double power = USUAL_POWER, states = (double)layers[count - 1].states;
    if (latest.rate > 0 && earlier.rate > 0) {
        double seen = log(earlier.rate / latest.rate) / log(latest.place / earlier.place);
        power = (USUAL_POWER + SPW_CLAMP(seen, 0, POWER_MAX)) / 2;
    }
    for (size_t layer = count; layer < count + ahead; layer++)
        states *= exp(latest.rate * pow(latest.place / ((double)layer - 0.5), power));
    return states;
}
