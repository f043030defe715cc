% Cell-centred finite volumes in one dimension with no flux through the ends,
% served over the protocol of docs/languages.md.
1;

function u = solve(u, f, h, p, time_left)
  while time_left > 0
    slope = diff(u) / h;
    % Monotone for the slopes that there are, and for those that the source is about to add.
    steepest = max(abs(slope)) + time_left * max(abs(diff(f))) / h;
    tau = min(time_left, 0.4 * h^2 / ((p - 1) * steepest^(p - 2)));
    flux = [0; abs(slope) .^ (p - 2) .* slope; 0];
    u += tau * (diff(flux) / h + f);
    time_left -= tau;
  end
end

function tell(verb, numbers)
  printf("@pv1 %s%s @end\n", verb, sprintf(" %.17g", numbers));
  fflush(stdout);
end

function values = ask(name, t, x)
  tell(name, [t; x]);
  values = scanf("%f", numel(x));
end

while ~isempty(scanf(" pv1 %s", 1))
  [dim, p, h, T, n1, n2, n3, low, high] = num2cell(scanf("%f", 9)){:};
  x = low + h * ((1:n1 - 1)' - 0.5);
  u = solve(ask("u0", 0, x), ask("f", 0, x), h, p, T);
  tell("mesh", [x, u]');
end
