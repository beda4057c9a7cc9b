# The linker sends each call that has a WRAP through the fault layer.
FAULT_SOURCES := $(addprefix tests/faults/,layer.c wrap_memory.c wrap_files.c image.c power.c quota.c \
	command.c searches.c)
FAULT_WRAPS = $(shell sed -n 's/^WRAP[^,]*, \([a-z_]*\).*/-Wl,--wrap=\1/p' $(FAULT_SOURCES))
FAULT_PROGRAMS := $(patsubst %.c,$(BUILD)/%,$(wildcard tests/faults/*_test.c) tests/faults/make_fixtures.c)

$(FAULT_PROGRAMS): %: %.o $(call objects,$(FAULT_SOURCES)) $(BUILD)/libsupport.a $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $(FAULT_WRAPS) $^ $(LIBS) $(shell pkg-config --libs check) -o $@

.PHONY: fixtures
fixtures: $(BUILD)/tests/faults/make_fixtures
	$<
