#pragma once

#include <pthread.h>

/* For a lock that workers take often and hold briefly. A waiter spins a little before it sleeps,
 * which takes far longer than the wait would. */
static inline void spw_brief_lock_init(pthread_mutex_t *lock)
{
    pthread_mutexattr_t attributes;
    pthread_mutexattr_init(&attributes);
#ifdef __GLIBC__
    pthread_mutexattr_settype(&attributes, PTHREAD_MUTEX_ADAPTIVE_NP);
#endif
    pthread_mutex_init(lock, &attributes);
    pthread_mutexattr_destroy(&attributes);
}
