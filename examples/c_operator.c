/* The p-Laplacian in one dimension, served over the protocol of docs/languages.md. */
#include <math.h>
#include <stdio.h>
#include <stdlib.h>

static double flux(double slope, double p) { return pow(fabs(slope), p - 2) * slope; }

static double p_laplacian(const double *u, int i, double h, double p) {
    return (flux((u[i + 1] - u[i]) / h, p) - flux((u[i] - u[i - 1]) / h, p)) / h;
}

int main(void) {
    double p, h;
    int n;
    while (scanf(" pv1 operator %*d %lf %lf %*f %d %*d %*d", &p, &h, &n) == 3) {
        double *u = malloc(n * sizeof *u);
        for (int i = 0; i < n; i++)
            if (!u || scanf("%lf", &u[i]) != 1) return 1;
        printf("@pv1 values");
        for (int i = 1; i < n - 1; i++) printf(" %.17g", p_laplacian(u, i, h, p));
        printf(" @end\n");
        fflush(stdout);
        free(u);
    }
    return 0;
}
