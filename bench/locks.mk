$(BUILD)/bench/locks.so: $(BUILD)/bench/locks.o
	$(CC) $(CFLAGS) $(LDFLAGS) -shared $^ -ldl -lrt -o $@
