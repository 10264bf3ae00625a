// A rule as a vendor would write it, with the C library. Each topic tries one part of that.

#include <assert.h>
#include <stdarg.h>
#include <stdio.h>
#include <time.h>
#include <unistd.h>

#include "bindings.h"

extern char **environ;

EXPORT(RULE "describe") description *describe(void) {
    static const subscription events[] = {{TEXT("message")}};
    static description self = {TEXT("oven"), TEXT("1.0.0"), {events, 1}};
    return &self;
}

EXPORT(RULE "init") init_result *init(char *settings, size_t length) {
    static init_result fine;
    assert(!strstr(settings, "broken"));
    srand(strstr(settings, "random") ? arc4random() : time(NULL));
    return &fine;
}

static verdict *answer(const char *format, ...) {
    static char reply[256];
    static verdict answered = {ANSWER, {reply}};
    va_list values;
    va_start(values, format);
    answered.value.length = vsnprintf(reply, sizeof reply, format, values);
    va_end(values);
    return &answered;
}

static int stored(const char *key) {
    optional_text row;
    state_get("ovens", 5, key, strlen(key), &row);
    return row.is_some ? atoi(row.value.at) : 0;
}

static int count(const char *key) {
    char next[16];
    int counted = stored(key) + 1;
    state_put("ovens", 5, key, strlen(key), next, snprintf(next, sizeof next, "%d", counted));
    return counted;
}

static long long millis(clockid_t clock) {
    struct timespec now;
    clock_gettime(clock, &now);
    return now.tv_sec * 1000LL + now.tv_nsec / 1000000;
}

static verdict *look_around(void) {
    socket_result made;
    create_tcp_socket(0, &made);
    int files = !!fopen("linegate.toml", "r") + !!fopen("/", "r") + !!fopen("new.txt", "w");
    return answer("{\"files\":%d,\"variables\":%d,\"socket\":%d,\"input\":%d}", files,
                  getenv("PATH") || (environ && *environ), made.is_error ? -made.error : 1, getchar());
}

static int share_of_heat(int heat, int trays) {
    printf("sharing %d among %d trays\n", heat, trays);
#ifdef FIXED
    if (trays == 0) return 0;
#endif
    return heat / trays; // The line that faults.
}

EXPORT(SITE "on-message") verdict *on_message(char *topic, size_t a, char *body, size_t b) {
    if (!strcmp(topic, "bake")) {
        printf("baking at %lld\n", (long long)time(NULL));
        fputs("the door is open", stderr);
        return answer("[%lld,%d]", millis(CLOCK_REALTIME), count("baked"));
    }
    if (!strcmp(topic, "draw")) return answer("%u", arc4random());
    if (!strcmp(topic, "rand")) return answer("%d", rand());
    if (!strcmp(topic, "look")) return look_around();
    if (!strcmp(topic, "share")) return answer("%d", share_of_heat(atoi(body), stored("trays")));
    if (!strcmp(topic, "sleep")) {
        long long began = millis(CLOCK_MONOTONIC);
        sleep(86400);
        return answer("%lld", millis(CLOCK_MONOTONIC) - began);
    }
    if (!strcmp(topic, "leak")) {
        int counted = count("leaked");
        puts("leaking");
        return answer("[%d,%d]", counted, malloc((size_t)atoi(body) << 20) != NULL);
    }
    if (!strcmp(topic, "chatter")) {
        for (int line = 1; line <= 500; line++) printf("line %d\n", line);
        abort();
    }
    exit(3);
}
