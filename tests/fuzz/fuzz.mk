# make fuzz     run libFuzzer on the readers under ASan and UBSan: FUZZ_SECONDS=60 FUZZ_SEEDS='sas*'
# It needs clang and its runtime (libclang-rt-14-dev). Findings and the corpus stay in $(FUZZ_BUILD).

FUZZ_SECONDS ?= 60
FUZZ_SEEDS ?= *
FUZZ_BUILD := $(BUILD)/fuzz
FUZZ_CFLAGS := -O1 -g -fsanitize=address,undefined,fuzzer-no-link -fno-sanitize-recover=all

$(BUILD)/tests/fuzz/%_test: $(call objects,tests/fuzz/%_test.c tests/fuzz/harness.c tests/fuzz/seeds.c) \
		$(BUILD)/libsupport.a $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) $(shell pkg-config --libs check) -o $@

# The engines are left out: no reader needs them, and their kernels are slow to instrument.
$(BUILD)/fuzzer: $(call objects,tests/fuzz/harness.c tests/support/reading.c \
		$(filter src/base/% src/model/% src/domains/%,$(LIBRARY_SOURCES)))
	$(CC) $(CFLAGS) $(LDFLAGS) -fsanitize=fuzzer $^ $(LIBS) -o $@

.PHONY: fuzz
fuzz:
	@$(MAKE) -s $(PARALLEL) BUILD=$(FUZZ_BUILD) CC=clang CFLAGS='$(FUZZ_CFLAGS)' $(FUZZ_BUILD)/fuzzer
	@corpus=$(FUZZ_BUILD)/corpus-$$(echo '$(FUZZ_SEEDS)' | tr -cd 'a-z') && mkdir -p $$corpus && \
		cp tests/fuzz/seeds/$(FUZZ_SEEDS) $$corpus && \
		$(FUZZ_BUILD)/fuzzer -max_total_time=$(FUZZ_SECONDS) -max_len=4096 -timeout=10 \
			-artifact_prefix=$(FUZZ_BUILD)/ $$corpus
