! One explicit step in one dimension, of length tau for `step` and of length T for `evolve`.
program speaker
  implicit none
  character(8) :: version, entry
  integer :: dim, n, n2, n3, i, status
  double precision :: p, h, t, low, high
  double precision, allocatable :: u(:), f(:), slope(:)
  do
    read (*, *, iostat=status) version, entry, dim, p, h, t, n, n2, n3
    if (status /= 0 .or. version /= 'pv1') stop
    write (*, '(a)', advance='no') 'solving...'
    allocate (u(n), f(n))
    if (entry == 'step') then
      read (*, *) u
      read (*, *) f
    else
      read (*, *) low, high
      print *, '@pv1 u0', 0d0, (low + i*h, i=0, n - 1), '@end'
      flush (6)
      read (*, *) u
      f = 0
    end if
    slope = (u(2:) - u(:n - 1))/h
    slope = abs(slope)**(p - 2)*slope
    u(2:n - 1) = u(2:n - 1) + t*((slope(2:) - slope(:n - 2))/h + f(2:n - 1))
    print *, '@pv1 values'
    print '(3d26.17)', u
    print *, '@end'
    flush (6)
    deallocate (u, f)
  end do
end program
