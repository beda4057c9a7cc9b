#include "spillway_mpi.h"

int main(int argc, char **argv)
{
    return spw_mpi_main(argc, argv, NULL, stdout, stderr);
}
