function entries = split_list(list)
    % The entries of a list such as the path, as a row of cells.
    entries = regexp(list, pathsep(), 'split');
end
