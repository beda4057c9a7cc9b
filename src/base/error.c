#include "base/error.h"

#include <errno.h>
#include <stdarg.h>
#include <string.h>

void spw_error_set(spw_error *err, spw_status status, const char *format, ...)
{
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message, sizeof err->message, format, arguments);
    va_end(arguments);
    err->status = status;
}

void spw_error_set_errno(spw_error *err, int code, const char *format, ...)
{
    char buffer[128];
    const char *reason = strerror_r(code, buffer, sizeof buffer);

    /* A long path is cut short so that the reason always fits. */
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message, sizeof err->message - strlen(reason) - 2, format, arguments);
    va_end(arguments);
    size_t used = strlen(err->message);
    snprintf(err->message + used, sizeof err->message - used, ": %s", reason);

    bool full = code == ENOSPC || code == EDQUOT || code == EFBIG;
    err->status = full ? SPW_EDISK : code == ENOMEM ? SPW_ENOMEM : SPW_EIO;
}

void spw_error_append(spw_error *err, const char *format, ...)
{
    size_t used = strlen(err->message);
    va_list arguments;
    va_start(arguments, format);
    vsnprintf(err->message + used, sizeof err->message - used, format, arguments);
    va_end(arguments);
}

int spw_exit_code(spw_status status)
{
    switch (status) {
    case SPW_OK:
        return 0;
    case SPW_EWRONG:
        return 1;
    case SPW_EINPUT:
        return 2;
    case SPW_ENOMEM:
        return 22;
    case SPW_ETIME:
        return 23;
    case SPW_EDISK:
        return 25;
    case SPW_EINTERRUPTED:
        return 26;
    case SPW_EUNSUPPORTED:
        return 34;
    case SPW_EIO:
    case SPW_ECORRUPT:
        return 40;
    case SPW_EINTERNAL:
    case SPW_EDOMAIN:
        break;
    }
    return 32;
}
