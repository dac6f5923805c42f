function folder = folder_of(name)
    % A folder itself, or that of a file.
    folder = name;
    if exist(name, 'dir') ~= 7
        folder = fileparts(name);
    end
    if isempty(folder)
        folder = pwd();
    end
end
