/* Sorts a few batches in registers, with Batcher's networks.
 *
 * The batches are the rows of a matrix that is sorted column by column: a record's place is
 * lane * rows + row. Most comparisons are then between whole rows, and need no shuffle. */
#pragma once

#include "extsort/vector_batch.h"

#define REGISTERS 16 /* that a leaf fills */

/* A bitonic merge of each sorted group of 1 << level columns with its neighbour. */
SPW_SPECIALISED void merge_columns(size_t words, batch *v, unsigned row_bits, unsigned level)
{
    unsigned rows = 1U << row_bits, group = 1U << level, mirror = 2 * group - 1;
    SPW_UNROLLED
    for (unsigned i = 0; i < (rows + 1) / 2; i++) {
        batch opposite = batch_swap(v[rows - 1 - i], mirror);
        batch_order(words, &v[i], &opposite, group);
        if (rows > 1)
            v[rows - 1 - i] = batch_swap(opposite, mirror);
    }
    SPW_UNROLLED
    for (unsigned step = 1; step <= level; step++) {
        SPW_UNROLLED
        for (unsigned i = 0; i < rows; i++) {
            batch partner = batch_swap(v[i], group >> step);
            batch_order(words, &v[i], &partner, group >> step);
        }
    }
    SPW_UNROLLED
    for (unsigned step = 1; step <= row_bits; step++) {
        SPW_UNROLLED
        for (unsigned i = 0; i < rows; i++)
            if (!(i & rows >> step))
                batch_order(words, &v[i], &v[i + (rows >> step)], 0);
    }
}

/* Moves the records from column order to row order. */
SPW_SPECIALISED void transpose(batch *v, unsigned row_bits)
{
    unsigned rows = 1U << row_bits;
    SPW_UNROLLED
    for (unsigned step = 1; step <= row_bits; step++) {
        SPW_UNROLLED
        for (unsigned i = 0; i < rows; i++)
            if (!(i & rows >> step))
                batch_zip(&v[i], &v[i + (rows >> step)]);
    }
}

/* `count` records fill more than half of the 1 << row_bits rows. */
SPW_SPECIALISED void sort_rows(size_t words, const uint64_t *from, uint64_t *to, size_t count,
                               unsigned row_bits)
{
    batch v[REGISTERS];
    unsigned rows = 1U << row_bits;
    SPW_UNROLLED
    for (unsigned i = 0; i < rows; i++)
        v[i] = batch_biased(i < rows / 2 ? batch_load(words, from + i * LANES * words)
                                         : batch_load_padded(words, from, count, i));
    SPW_ODD_EVEN_NETWORK(row_bits, i, j)
    batch_order(words, &v[i], &v[j], 0);
    SPW_UNROLLED
    for (unsigned level = 0; level < LANE_BITS; level++)
        merge_columns(words, v, row_bits, level);
    transpose(v, row_bits);
    SPW_UNROLLED
    for (unsigned i = 0; i < rows; i++) {
        if (i < rows / 2)
            batch_store(words, to + i * LANES * words, batch_biased(v[i]));
        else
            batch_store_clipped(words, to, count, i, batch_biased(v[i]));
    }
}

SPW_SPECIALISED void sort_leaf(size_t words, const uint64_t *from, uint64_t *to, size_t count)
{
    if (count <= LANES)
        sort_rows(words, from, to, count, 0);
    else if (count <= 2 * LANES)
        sort_rows(words, from, to, count, 1);
    else if (count <= 4 * LANES)
        sort_rows(words, from, to, count, 2);
    else if (count <= 8 * LANES || words == 2)
        sort_rows(words, from, to, count, 3);
    else
        sort_rows(words, from, to, count, 4);
}
