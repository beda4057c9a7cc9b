$(BUILD)/tests/matrix/resume_test: LIBS += -Wl,--wrap=spw_store_new,--wrap=spw_store_free
