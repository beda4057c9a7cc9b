$(BUILD)/bench/kernels $(BUILD)/bench/reads: %: %.o $(call objects,bench/bucket.c) $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@
