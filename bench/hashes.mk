$(BUILD)/bench/hashes: $(call objects,bench/hashes.c tests/support/reading.c) $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@
