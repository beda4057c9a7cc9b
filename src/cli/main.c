#include "spillway.h"

int main(int argc, char **argv)
{
    return spw_main(argc, argv, NULL, stdout, stderr);
}
