$(BUILD)/bench/kernels: $(call objects,bench/kernels.c bench/bucket.c) $(BUILD)/libspillway.a
	$(CC) $(CFLAGS) $(LDFLAGS) $^ $(LIBS) -o $@
