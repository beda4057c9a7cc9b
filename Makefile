CFLAGS ?= -O3 -g
BUILD ?= build

PACKAGES := liburing libzstd libxxhash jansson
WARNINGS := -Wall -Wextra -Wshadow -Wconversion -Wno-sign-conversion -Wstrict-prototypes \
	-Wmissing-prototypes -Wformat=2 -Wvla -Wundef
BASE_FLAGS = -std=c11 -D_GNU_SOURCE -pthread -fPIC -fvisibility=hidden -Iinclude -Isrc -I. \
	$(WARNINGS) $(shell pkg-config --cflags $(PACKAGES))
LIBS = $(shell pkg-config --libs $(PACKAGES)) -lm -pthread

AVX2_FLAGS := -mavx2 -mbmi -mbmi2 -mpopcnt
AVX512_FLAGS := $(AVX2_FLAGS) -mavx512f -mavx512bw -mavx512dq -mavx512vl
isa_flags = $(if $(filter %_avx2.c,$1),$(AVX2_FLAGS))$(if $(filter %_avx512.c,$1),$(AVX512_FLAGS))

LIBRARY_SOURCES := $(filter-out src/cli/main.c,$(sort $(shell find src io ddd -name '*.c')))
SUPPORT_SOURCES := $(wildcard tests/support/*.c)
objects = $(patsubst %.c,$(BUILD)/%.o,$1)

.SECONDARY:
all: $(BUILD)/libspillway.a

$(BUILD)/%.o: %.c
	@mkdir -p $(@D)
	$(CC) $(BASE_FLAGS) $(call isa_flags,$<) $(CPPFLAGS) $(CFLAGS) -MMD -MP -c $< -o $@

$(BUILD)/libspillway.a: $(call objects,$(LIBRARY_SOURCES))
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/libsupport.a: $(call objects,$(SUPPORT_SOURCES))
	rm -f $@
	$(AR) rcs $@ $^

$(BUILD)/spillway: $(BUILD)/src/cli/main.o $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@

# Each tests/FOLDER/NAME_test.c is a program.
$(BUILD)/tests/%_test: $(BUILD)/tests/%_test.o $(BUILD)/libsupport.a $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) $(shell pkg-config --libs check) -o $@

-include $(shell find $(BUILD) -name '*.d' 2>/dev/null)

FORMAT_FILES := $(sort $(wildcard src/domains/*/format.c))
BASE_FLAGS += '-DSPW_FORMATS(X)=$(patsubst src/domains/%/format.c,X(%),$(FORMAT_FILES))'
$(BUILD)/src/domains/formats.o: $(FORMAT_FILES)
