function variables = variables_in(file, names)
    % Those of the named variables that a MAT file holds, as a struct.
    earlier = warning();
    restore = onCleanup(@() warning(earlier));
    warning('off', 'all');  % load warns of absent variables, and of SPM's objects if SPM is not on the path
    try
        variables = load(file, names{:});
    catch
        variables = struct();  % none is stored, or the file is damaged, which the step that follows reports
    end
end
