/* A program that searches a space of its own over MPI: a knight's shortest way between opposite
 * corners of a board.
 *
 *   mpirun -n 4 build/examples/mpi/knight 1000 */
#include <spillway_mpi.h>
#include <stdlib.h>

typedef struct {
    int32_t x, y;
} square;

static int successors(void *context, const void *state, spw_successors *out)
{
    static const square leaps[] = { { 1, 2 },   { 2, 1 },   { 2, -1 }, { 1, -2 },
                                    { -1, -2 }, { -2, -1 }, { -2, 1 }, { -1, 2 } };
    const square *corner = context, *from = state;
    for (uint32_t move = 0; move < 8; move++) {
        square to = { from->x + leaps[move].x, from->y + leaps[move].y };
        if (to.x >= 0 && to.y >= 0 && to.x <= corner->x && to.y <= corner->y)
            spw_successor(out, &to, move, 1);
    }
    return 0;
}

static int is_goal(void *context, const void *state, bool *goal)
{
    const square *corner = context, *at = state;
    *goal = at->x == corner->x && at->y == corner->y;
    return 0;
}

/* Every rank makes the same calls, and gets the same result. */
static spw_status solve(spw_comm *comm, int32_t side, spw_result **result, spw_error *err)
{
    spw_space board = { .size = sizeof board,
                        .name = "knight",
                        .version = (uint32_t)side,
                        .state_size = sizeof(square),
                        .context = &(square){ side - 1, side - 1 },
                        .successors = successors,
                        .is_goal = is_goal,
                        .properties = SPW_UNDIRECTED | SPW_UNIT_COST };
    spw_options *options = spw_options_new();
    if (!options)
        MPI_Abort(MPI_COMM_WORLD, spw_exit_code(SPW_ENOMEM));
    spw_options_set_comm(options, comm);
    spw_status status = spw_solve(&board, &(square){ 0, 0 }, options, result, err);
    spw_options_free(options);
    return status;
}

int main(int argc, char **argv)
{
    long side = argc == 2 ? strtol(argv[1], NULL, 10) : 0;
    if (side < 1 || side > 1 << 30) {
        fputs("usage: knight SIDE\n", stderr);
        return spw_exit_code(SPW_EINPUT);
    }
    int level;
    MPI_Init_thread(&argc, &argv, MPI_THREAD_MULTIPLE, &level);
    spw_error err;
    spw_comm *comm = NULL;
    spw_result *result = NULL;
    spw_status status = spw_mpi_open(MPI_COMM_WORLD, &comm, &err);
    if (status == SPW_OK)
        status = solve(comm, (int32_t)side, &result, &err);
    if (spw_comm_rank(comm) == 0)
        fprintf(result ? stdout : stderr, "%s\n", result ? spw_result_json(result) : err.message);
    fflush(stdout);

    int exit_code = result ? spw_result_exit_code(result) : spw_exit_code(status);
    spw_result_free(result);
    if (comm)
        exit_code = spw_mpi_exit_code(comm, exit_code);
    spw_mpi_close(comm);
    MPI_Finalize();
    return exit_code;
}
