/* Variables that release what they hold at the end of their scope, so that SPW_TRY may leave it.
 * jansson's json_auto_t is another. */
#pragma once

#include <pthread.h>
#include <stdio.h>
#include <stdlib.h>

/* `release` gets the variable's address. */
#define SPW_SCOPED(release) __attribute__((cleanup(release)))

static inline void spw_string_free(char **string)
{
    free(*string);
}

static inline void spw_stream_close(FILE **stream)
{
    if (*stream)
        fclose(*stream);
}

static inline void spw_lock_release(pthread_mutex_t **lock)
{
    pthread_mutex_unlock(*lock);
}

/* Holds a lock to the end of the scope. */
#define SPW_HOLD(lock)           \
    SPW_SCOPED(spw_lock_release) \
    __attribute__((unused)) pthread_mutex_t *held = (pthread_mutex_lock(lock), lock)
