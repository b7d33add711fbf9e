! Reads one GLEMOS emission file the way that the model does, with list-directed reads, and prints its records.
program read_glemos
  implicit none
  character(len=400) :: path
  character(len=300) :: line
  character(len=20) :: code
  integer :: k, i, j, colon, layers, status
  real(8) :: tonnes(20)

  call get_command_argument(1, path)
  open (10, file=path, status='old', action='read')
  do k = 1, 8
    read (10, '(a)') line
    colon = index(line, ':')
    if (all(line(:colon - 1) /= [character(9) :: 'Substance', 'Form', 'Grid Type', 'Source', 'TimeResol', &
                                 'Period', 'Units', 'Layers'])) error stop 'unknown key'
    if (line(:colon - 1) == 'Layers') read (line(colon + 1:), *) layers
  end do
  read (10, '(//)')
  do
    read (10, '(a)', iostat=status) line
    if (status /= 0) exit
    read (line, *) code, i, j, tonnes(:layers)
    print '(a, 2i7, *(es24.15))', code, i, j, tonnes(:layers)
  end do
end program read_glemos
